#pragma once

#include <set>

#include "values.h"

namespace zmtls {

// 112 bits: no RSA below 2,048 bits, no SHA-1 signatures. Node's own default varies by version.
constexpr int kSecurityLevel = 2;
constexpr int kMinSecurityBits = 112;

// Trusted certificates and revocation lists. Parsing them is slow, so verifiers share one.
class Trust : public Napi::ObjectWrap<Trust> {
 public:
  static constexpr napi_type_tag kTag = {0x6f1d0c5a83b2479e, 0xa41c7be09d35f286};
  static Napi::Function Define(Napi::Env env);
  explicit Trust(const Napi::CallbackInfo& info);
  X509_STORE* store() const { return store_.get(); }

 private:
  Owned<X509_STORE> store_;
};

struct Verdict {
  // An X509_V_ code. CERT_REJECTED stands for a key that is not pinned, and
  // APPLICATION_VERIFICATION for rules that accept no certificate at all.
  int code = X509_V_ERR_UNSPECIFIED;
  // What the verdict vouches for, the peer's own certificate first.
  Owned<Chain> path;
};

// What a peer's certificate must satisfy. Handshakes, tickets and rechecks all ask Judge.
struct Rules {
  Owned<X509_STORE> store;
  std::set<std::string> pins;
  bool accept_any = false;

  // `presented` begins with the peer's own certificate. Only a server must prove `name`.
  Verdict Judge(Chain* presented, bool peer_is_server, const std::string& name) const;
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

// The SHA-256 hash of the certificate's SubjectPublicKeyInfo, or nothing on failure.
std::string HashPublicKey(const X509* certificate);

}  // namespace zmtls
