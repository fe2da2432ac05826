#pragma once

#include <set>

#include "trust.h"

namespace zmtls {

// OpenSSL's levels, from 2: no RSA below 2,048 bits, no SHA-1. Node's default varies by version.
int ToSecurityLevel(Napi::Value value);
int SecurityBits(int level);

// One thing that is wrong with a chain.
struct Fault {
  // An X509_V_ code. CERT_REJECTED stands for a key that is not pinned, and
  // APPLICATION_VERIFICATION for rules that accept no certificate at all.
  int code;
  // The link of the chain that it concerns, and the revocation list, if any.
  Owned<X509> certificate;
  Owned<X509_CRL> list;
};

struct Verdict {
  // Of the last fault. node:tls carries on after one and reports the last, so the codes agree.
  int code = X509_V_ERR_UNSPECIFIED;
  std::vector<Fault> faults;
  // What the verdict vouches for, the peer's own certificate first.
  Owned<Chain> path;
  // Each signature on `path` was verified.
  bool is_signed = false;

  void Add(int fault, X509* certificate, X509_CRL* list = nullptr);
};

// [{ code, reason, certificate?, list? }], which is empty only for a pass.
Napi::Array FaultsOf(Napi::Env env, const Verdict& verdict);

// In seconds since 1970, or undefined unless it is a pass.
Napi::Value LastValidSecondOf(Napi::Env env, const Verdict& verdict);

// What a peer's certificate must satisfy. Handshakes, tickets and rechecks all ask Judge.
struct Rules {
  std::shared_ptr<const Anchors> anchors;
  std::set<std::string> pins;
  bool accept_any = false;
  // A path may end at an anchor that does not sign itself.
  bool partial_chain = false;
  int security_level = 0;

  // `presented` begins with the peer's own certificate. Only a server must prove `name`.
  // An `earlier` verdict on the same certificates saves verifying their signatures again.
  Verdict Judge(Chain* presented, bool peer_is_server, const std::string& name,
                const Verdict* earlier = nullptr) const;

 private:
  Verdict FindPath(Chain* presented, bool peer_is_server, const Verdict* earlier) const;
  // Consults no list in `mis_signed`, and adds the one that it finds to be so.
  Verdict TryPath(Chain* presented, bool peer_is_server, const Verdict* earlier,
                  std::set<const Crl*>& mis_signed) const;
  Verdict JudgeKeyAlone(X509* certificate) const;
};

class Verifier : public Napi::ObjectWrap<Verifier> {
 public:
  static constexpr napi_type_tag kTag = {0x2c98e4f7516a4d03, 0x8b7f02d6c1e94a5d};
  static Napi::Function Define(Napi::Env env);
  explicit Verifier(const Napi::CallbackInfo& info);
  std::shared_ptr<const Rules> rules() const { return rules_; }

 private:
  Napi::Value Judge(const Napi::CallbackInfo& info);

  std::shared_ptr<Rules> rules_ = std::make_shared<Rules>();
};

}  // namespace zmtls
