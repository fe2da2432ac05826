#include "verifier.h"

namespace zmtls {
namespace {

// node:tls carries on after a fault and reports the last one. Doing the same gives the same codes.
int RememberFault(int ok, X509_STORE_CTX* check) {
  if (!ok) {
    int code = X509_STORE_CTX_get_error(check);
    *static_cast<int*>(X509_STORE_CTX_get_app_data(check)) =
        code == X509_V_OK ? X509_V_ERR_UNSPECIFIED : code;
  }
  return 1;
}

Verdict FindPath(X509_STORE* store, Chain* presented, bool peer_is_server) {
  Owned<X509_STORE_CTX> check(X509_STORE_CTX_new());
  int fault = X509_V_OK;
  if (!check || !X509_STORE_CTX_init(check.get(), store, sk_X509_value(presented, 0), presented) ||
      !X509_STORE_CTX_set_default(check.get(), peer_is_server ? "ssl_server" : "ssl_client") ||
      !X509_STORE_CTX_set_app_data(check.get(), &fault)) {
    return {};
  }
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check.get()), kSecurityLevel);
  X509_STORE_CTX_set_verify_cb(check.get(), RememberFault);
  bool finished = X509_verify_cert(check.get()) > 0;
  if (fault != X509_V_OK) return {fault, nullptr};
  if (!finished) return {};
  return {X509_V_OK, Owned<Chain>(X509_STORE_CTX_get1_chain(check.get()))};
}

bool HasName(X509* certificate, const std::string& name) {
  // To OpenSSL a leading dot means "any subdomain".
  if (name.empty() || name[0] == '.') return false;
  constexpr int kNotAnAddress = -2;
  int match = X509_check_ip_asc(certificate, name.c_str(), 0);
  if (match == kNotAnAddress) {
    match = X509_check_host(certificate, name.data(), name.size(),
                            X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, nullptr);
  }
  return match == 1;
}

Verdict JudgeKeyAlone(X509* certificate) {
  EVP_PKEY* key = X509_get0_pubkey(certificate);
  if (key == nullptr || EVP_PKEY_get_security_bits(key) < kMinSecurityBits) {
    return {X509_V_ERR_EE_KEY_TOO_SMALL, nullptr};
  }
  Owned<Chain> path(sk_X509_new_null());
  if (!Append(path.get(), Share(certificate))) return {};
  return {X509_V_OK, std::move(path)};
}

}  // namespace

std::string HashPublicKey(const X509* certificate) {
  std::string key = Encode(i2d_X509_PUBKEY, X509_get_X509_PUBKEY(certificate));
  unsigned char hash[SHA256_DIGEST_LENGTH];
  if (key.empty() || !EVP_Digest(key.data(), key.size(), hash, nullptr, EVP_sha256(), nullptr)) {
    return {};
  }
  return {reinterpret_cast<char*>(hash), sizeof hash};
}

Verdict Rules::Judge(Chain* presented, bool peer_is_server, const std::string& name) const {
  X509* own = sk_X509_value(presented, 0);
  if (own == nullptr) return {};
  if (accept_any) return {X509_V_OK, Owned<Chain>(X509_chain_up_ref(presented))};
  if (!store && pins.empty()) return {X509_V_ERR_APPLICATION_VERIFICATION, nullptr};

  Verdict verdict = store ? FindPath(store.get(), presented, peer_is_server) : JudgeKeyAlone(own);
  if (verdict.code != X509_V_OK) return verdict;
  if (store && peer_is_server && !HasName(own, name)) {
    return {X509_V_ERR_HOSTNAME_MISMATCH, nullptr};
  }
  if (!pins.empty() && pins.count(HashPublicKey(own)) == 0) {
    return {X509_V_ERR_CERT_REJECTED, nullptr};
  }
  return verdict;
}

// new Trust(certificates, revocationLists, withOpenSslDefaults)
Trust::Trust(const Napi::CallbackInfo& info) : Napi::ObjectWrap<Trust>(info) {
  Napi::Env env = info.Env();
  ErrorScope errors;
  store_.reset(X509_STORE_new());
  Require(env, store_ != nullptr, "memory");
  for (Napi::Value der : ToList(info[0])) {
    Require(env, X509_STORE_add_cert(store(), ToCertificate(der).get()), "certificate");
  }
  for (Napi::Value der : ToList(info[1])) {
    Owned<X509_CRL> list = Decode(d2i_X509_CRL, ToBytes(der));
    Require(env, list && X509_STORE_add_crl(store(), list.get()), "crl");
    X509_STORE_set_flags(store(), X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
  }
  if (ToBool(info[2])) Require(env, X509_STORE_set_default_paths(store()), "certificate");
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

Napi::Function Trust::Define(Napi::Env env) { return DefineClass(env, "Trust", {}); }

// new Verifier(trust | undefined, keyHashes, acceptAny)
Verifier::Verifier(const Napi::CallbackInfo& info) : Napi::ObjectWrap<Verifier>(info) {
  if (!info[0].IsUndefined()) {
    X509_STORE* store = ToWrapped<Trust>(info[0]).store();
    Require(info.Env(), X509_STORE_up_ref(store), "memory");
    rules_->store.reset(store);
  }
  for (Napi::Value pin : ToList(info[1])) {
    Bytes hash = ToBytes(pin);
    if (hash.size != SHA256_DIGEST_LENGTH) {
      throw Napi::RangeError::New(info.Env(), "expected a SHA-256 hash");
    }
    rules_->pins.emplace(hash.data, hash.size);
  }
  rules_->accept_any = ToBool(info[2]);
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

// judge(presented, peerIsServer, name) -> { code, reason }
Napi::Value Verifier::Judge(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  int code = rules_->Judge(ToChain(info[0]).get(), ToBool(info[1]), ToText(info[2])).code;
  Napi::Object result = Napi::Object::New(info.Env());
  result["code"] = code;
  result["reason"] = X509_verify_cert_error_string(code);
  return result;
}

Napi::Function Verifier::Define(Napi::Env env) {
  return DefineClass(env, "Verifier", {InstanceMethod<&Verifier::Judge>("judge")});
}

}  // namespace zmtls
