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

// A root names no distribution point, so it lies outside every list that is limited to one. Its
// list must still cover what it has issued.
bool LacksListAboutRoot(X509_STORE_CTX* check, int code) {
  Chain* path = X509_STORE_CTX_get0_chain(check);
  int depth = X509_STORE_CTX_get_error_depth(check);
  return (code == X509_V_ERR_DIFFERENT_CRL_SCOPE || code == X509_V_ERR_UNABLE_TO_GET_CRL) &&
         depth > 0 && depth == sk_X509_num(path) - 1 && IsRoot(sk_X509_value(path, depth)) &&
         depth >= X509_STORE_CTX_get_num_untrusted(check);
}

// OpenSSL has checked `certificate` by the summary of a list, which `issuer` must have signed.
struct Reliance {
  const Crl* list;
  Owned<X509> issuer;
  Owned<X509> certificate;
};

// The state of one X509_verify_cert.
struct Search {
  const Revocations& revocations;
  const Verdict* earlier;
  X509_STORE_CTX_verify_fn verify_path = nullptr;
  Verdict refusal = {};
  std::vector<Reliance> reliances = {};

  static Search& Of(X509_STORE_CTX* check) {
    return *static_cast<Search*>(X509_STORE_CTX_get_app_data(check));
  }
};

int RememberFault(int ok, X509_STORE_CTX* check) {
  int code = X509_STORE_CTX_get_error(check);
  if (ok || LacksListAboveAnchor(check, code) || LacksListAboutRoot(check, code)) return 1;
  Search& search = Search::Of(check);
  X509* certificate = X509_STORE_CTX_get_current_cert(check);
  X509_CRL* consulted = X509_STORE_CTX_get0_current_crl(check);
  const Crl* list = search.revocations.WithSummary(consulted);
  bool about_signature = code == X509_V_ERR_CRL_SIGNATURE_FAILURE;
  // Once OpenSSL has refused a list for its dates, it no longer says which list it is checking.
  if (about_signature && consulted == nullptr && !search.refusal.faults.empty()) return 1;
  if (about_signature && list != nullptr) {
    search.reliances.push_back(
        {list, Share(X509_STORE_CTX_get0_current_issuer(check)), Share(certificate)});
  } else {
    search.refusal.Add(code == X509_V_OK ? X509_V_ERR_UNSPECIFIED : code, certificate, consulted);
  }
  return 1;
}

bool StillHolds(const Verdict& earlier, const Chain* path) {
  if (!earlier.is_signed || sk_X509_num(path) != sk_X509_num(earlier.path.get())) return false;
  for (int i = 0; i < sk_X509_num(path); i++) {
    const X509* link = sk_X509_value(path, i);
    if (X509_cmp(link, sk_X509_value(earlier.path.get(), i)) != 0 ||
        X509_cmp_current_time(X509_get0_notBefore(link)) >= 0 ||
        X509_cmp_current_time(X509_get0_notAfter(link)) <= 0) {
      return false;
    }
  }
  return true;
}

// OpenSSL's step for the signatures and dates of the path that it has built. Only dates change.
int VerifyPath(X509_STORE_CTX* check) {
  const Search& search = Search::Of(check);
  if (search.earlier && StillHolds(*search.earlier, X509_STORE_CTX_get0_chain(check))) return 1;
  return search.verify_path(check);
}

Verdict Pass(Owned<Chain> path, bool is_signed = false) {
  return path ? Verdict{X509_V_OK, {}, std::move(path), is_signed} : Verdict();
}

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

Napi::Value LastValidSecondOf(Napi::Env env, const Verdict& verdict) {
  std::optional<double> earliest;
  for (int i = 0; verdict.code == X509_V_OK && i < sk_X509_num(verdict.path.get()); i++) {
    auto end = SecondsOf(X509_get0_notAfter(sk_X509_value(verdict.path.get(), i)));
    if (!end) return env.Undefined();
    if (!earliest || *end < *earliest) earliest = end;
  }
  return earliest ? Napi::Number::New(env, *earliest) : env.Undefined();
}

Verdict Rules::Judge(Chain* presented, bool peer_is_server, const std::string& name,
                     const Verdict* earlier) const {
  X509* own = sk_X509_value(presented, 0);
  if (own == nullptr) return {};
  if (accept_any) return Pass(Owned<Chain>(X509_chain_up_ref(presented)));
  if (!anchors && pins.empty()) return Refuse(X509_V_ERR_APPLICATION_VERIFICATION, own);

  Verdict verdict = anchors ? FindPath(presented, peer_is_server, earlier) : JudgeKeyAlone(own);
  if (verdict.code != X509_V_OK) return verdict;
  if (anchors && peer_is_server && !HasName(own, name)) {
    return Refuse(X509_V_ERR_HOSTNAME_MISMATCH, own);
  }
  if (!pins.empty() && pins.count(HashPublicKey(own)) == 0) {
    return Refuse(X509_V_ERR_CERT_REJECTED, own);
  }
  return verdict;
}

// OpenSSL takes an authority's newest list. If that is not signed, another may still vouch.
Verdict Rules::FindPath(Chain* presented, bool peer_is_server, const Verdict* earlier) const {
  std::set<const Crl*> mis_signed;
  Verdict first = TryPath(presented, peer_is_server, earlier, mis_signed);
  for (size_t tried = 0; tried < mis_signed.size(); tried++) {
    Verdict next = TryPath(presented, peer_is_server, earlier, mis_signed);
    if (next.code == X509_V_OK) return next;
  }
  return first;
}

Verdict Rules::TryPath(Chain* presented, bool peer_is_server, const Verdict* earlier,
                       std::set<const Crl*>& mis_signed) const {
  auto free_stack = [](STACK_OF(X509_CRL) * stack) { sk_X509_CRL_free(stack); };
  std::unique_ptr<STACK_OF(X509_CRL), decltype(free_stack)> summaries(sk_X509_CRL_new_null(),
                                                                      free_stack);
  if (!summaries) return {};
  for (const auto& list : anchors->revocations.lists()) {
    // OpenSSL would take a delta for the full list that each authority must have.
    if (list->IsDelta() || mis_signed.count(list.get()) > 0) continue;
    if (sk_X509_CRL_push(summaries.get(), list->summary()) <= 0) return {};
  }

  Owned<X509_STORE_CTX> check(X509_STORE_CTX_new());
  Search search{anchors->revocations, earlier};
  Verdict& refusal = search.refusal;
  if (!check ||
      !X509_STORE_CTX_init(check.get(), anchors->store.get(), sk_X509_value(presented, 0),
                           presented) ||
      !X509_STORE_CTX_set_default(check.get(), peer_is_server ? "ssl_server" : "ssl_client") ||
      !X509_STORE_CTX_set_app_data(check.get(), &search)) {
    return {};
  }
  X509_STORE_CTX_set0_crls(check.get(), summaries.get());
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check.get()), security_level);
  if (partial_chain) X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_PARTIAL_CHAIN);
  X509_STORE_CTX_set_verify_cb(check.get(), RememberFault);
  search.verify_path = X509_STORE_CTX_get_verify(check.get());
  X509_STORE_CTX_set_verify(check.get(), VerifyPath);
  bool finished = X509_verify_cert(check.get()) > 0;

  // Last, so that a stranger with a made-up issuer cannot have us hash a long list.
  for (const auto& [list, issuer, certificate] : search.reliances) {
    if (refusal.faults.empty() && !list->IsSignedBy(issuer.get())) {
      refusal.Add(X509_V_ERR_CRL_SIGNATURE_FAILURE, certificate.get(), list->summary());
      mis_signed.insert(list);
    }
  }

  Owned<Chain> path(X509_STORE_CTX_get1_chain(check.get()));
  for (int i = 0; i < sk_X509_num(path.get()); i++) {
    X509* link = sk_X509_value(path.get(), i);
    if (const Crl* list = anchors->revocations.Naming(link, sk_X509_value(path.get(), i + 1))) {
      refusal.Add(X509_V_ERR_CERT_REVOKED, link, list->summary());
    }
  }
  if (!finished || !refusal.faults.empty()) return std::move(refusal);
  return Pass(std::move(path), true);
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
