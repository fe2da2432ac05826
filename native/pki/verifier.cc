#include "verifier.h"

#include "names.h"

namespace zmtls {
namespace {

constexpr size_t kMaxFaults = 16;

// Nobody above a trusted intermediate is known, so no list about it could be verified.
bool LacksListAboveAnchor(X509_STORE_CTX* check, int code) {
  Chain* path = X509_STORE_CTX_get0_chain(check);
  int depth = X509_STORE_CTX_get_error_depth(check);
  bool about_list = code == X509_V_ERR_UNABLE_TO_GET_CRL ||
                    X509_STORE_CTX_get0_current_crl(check) != nullptr;
  return about_list && depth == sk_X509_num(path) - 1 && !IsRoot(sk_X509_value(path, depth)) &&
         depth >= X509_STORE_CTX_get_num_untrusted(check) &&
         (X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(check)) &
          X509_V_FLAG_PARTIAL_CHAIN);
}

int RememberFault(int ok, X509_STORE_CTX* check) {
  int code = X509_STORE_CTX_get_error(check);
  if (ok || LacksListAboveAnchor(check, code)) return 1;
  static_cast<Verdict*>(X509_STORE_CTX_get_app_data(check))
      ->Add(code == X509_V_OK ? X509_V_ERR_UNSPECIFIED : code,
            X509_STORE_CTX_get_current_cert(check), X509_STORE_CTX_get0_current_crl(check));
  return 1;
}

Verdict Pass(Owned<Chain> path) { return path ? Verdict{X509_V_OK, {}, std::move(path)} : Verdict(); }

Verdict Refuse(int code, X509* certificate) {
  Verdict verdict;
  verdict.Add(code, certificate);
  return verdict;
}

}  // namespace

int ToSecurityLevel(Napi::Value value) { return static_cast<int>(ToSize(value, 2, 5)); }

int SecurityBits(int level) { return level == 2 ? 112 : 64 * (level - 1); }

void Verdict::Add(int fault, X509* certificate, X509_CRL* list) {
  code = fault;
  if (faults.size() == kMaxFaults) faults.pop_back();
  Owned<X509_CRL> shared(list != nullptr && X509_CRL_up_ref(list) ? list : nullptr);
  faults.push_back({fault, Share(certificate), std::move(shared)});
}

Napi::Array FaultsOf(Napi::Env env, const Verdict& verdict) {
  Napi::Array faults = Napi::Array::New(env);
  auto add = [&](int code, const X509* certificate, const X509_CRL* list) {
    Napi::Object fault = Napi::Object::New(env);
    fault["code"] = code;
    fault["reason"] = X509_verify_cert_error_string(code);
    if (certificate != nullptr) fault["certificate"] = FromBytes(env, Encode(i2d_X509, certificate));
    if (list != nullptr) fault["list"] = DescribeList(env, list);
    faults.Set(faults.Length(), fault);
  };
  for (const Fault& fault : verdict.faults) {
    add(fault.code, fault.certificate.get(), fault.list.get());
  }
  if (verdict.faults.empty() && verdict.code != X509_V_OK) add(verdict.code, nullptr, nullptr);
  return faults;
}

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
  if (accept_any) return Pass(Owned<Chain>(X509_chain_up_ref(presented)));
  if (!anchors && pins.empty()) return Refuse(X509_V_ERR_APPLICATION_VERIFICATION, own);

  Verdict verdict = anchors ? FindPath(presented, peer_is_server) : JudgeKeyAlone(own);
  if (verdict.code != X509_V_OK) return verdict;
  if (anchors && peer_is_server && !HasName(own, name)) {
    return Refuse(X509_V_ERR_HOSTNAME_MISMATCH, own);
  }
  if (!pins.empty() && pins.count(HashPublicKey(own)) == 0) {
    return Refuse(X509_V_ERR_CERT_REJECTED, own);
  }
  return verdict;
}

Verdict Rules::FindPath(Chain* presented, bool peer_is_server) const {
  Owned<X509_STORE_CTX> check(X509_STORE_CTX_new());
  Verdict refusal;
  if (!check ||
      !X509_STORE_CTX_init(check.get(), anchors->store.get(), sk_X509_value(presented, 0),
                           presented) ||
      !X509_STORE_CTX_set_default(check.get(), peer_is_server ? "ssl_server" : "ssl_client") ||
      !X509_STORE_CTX_set_app_data(check.get(), &refusal)) {
    return {};
  }
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check.get()), security_level);
  if (partial_chain) X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_PARTIAL_CHAIN);
  X509_STORE_CTX_set_verify_cb(check.get(), RememberFault);
  bool finished = X509_verify_cert(check.get()) > 0;

  Owned<Chain> path(X509_STORE_CTX_get1_chain(check.get()));
  for (int i = 0; i < sk_X509_num(path.get()); i++) {
    X509* link = sk_X509_value(path.get(), i);
    if (X509_CRL* list = anchors->revocations.Naming(link)) {
      refusal.Add(X509_V_ERR_CERT_REVOKED, link, list);
    }
  }
  if (!finished || !refusal.faults.empty()) return refusal;
  return Pass(std::move(path));
}

Verdict Rules::JudgeKeyAlone(X509* certificate) const {
  EVP_PKEY* key = X509_get0_pubkey(certificate);
  if (key == nullptr || EVP_PKEY_get_security_bits(key) < SecurityBits(security_level)) {
    return Refuse(X509_V_ERR_EE_KEY_TOO_SMALL, certificate);
  }
  Owned<Chain> path(sk_X509_new_null());
  if (!Append(path.get(), Share(certificate))) return {};
  return Pass(std::move(path));
}

// new Verifier({ trust?, keyHashes, acceptAny, partialChain, securityLevel })
Verifier::Verifier(const Napi::CallbackInfo& info) : Napi::ObjectWrap<Verifier>(info) {
  Napi::Object options = ToObject(info[0]);
  if (Napi::Value trust = options["trust"]; !trust.IsUndefined()) {
    rules_->anchors = ToWrapped<Trust>(trust).anchors();
  }
  for (Napi::Value pin : ToList(options["keyHashes"])) {
    Bytes hash = ToBytes(pin);
    if (hash.size != SHA256_DIGEST_LENGTH) {
      throw Napi::RangeError::New(info.Env(), "expected a SHA-256 hash");
    }
    rules_->pins.emplace(hash.data, hash.size);
  }
  rules_->accept_any = ToBool(options["acceptAny"]);
  rules_->partial_chain = ToBool(options["partialChain"]);
  rules_->security_level = ToSecurityLevel(options["securityLevel"]);
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

// judge(presented, peerIsServer, name) -> faults
Napi::Value Verifier::Judge(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  return FaultsOf(info.Env(),
                  rules_->Judge(ToChain(info[0]).get(), ToBool(info[1]), ToText(info[2])));
}

Napi::Function Verifier::Define(Napi::Env env) {
  return DefineClass(env, "Verifier", {InstanceMethod<&Verifier::Judge>("judge")});
}

}  // namespace zmtls
