#pragma once

#include "../values.h"
#include "revocations.h"

namespace zmtls {

struct Anchors {
  Owned<X509_STORE> store;
  // What was added to the store, without what it finds on disk.
  Owned<Chain> authorities;
  Revocations revocations;
};

// Trusted certificates and revocation lists. Parsing them is slow, so verifiers share one.
class Trust : public Napi::ObjectWrap<Trust> {
 public:
  static constexpr napi_type_tag kTag = {0x6f1d0c5a83b2479e, 0xa41c7be09d35f286};
  static Napi::Function Define(Napi::Env env);
  explicit Trust(const Napi::CallbackInfo& info);
  std::shared_ptr<const Anchors> anchors() const { return anchors_; }

 private:
  Napi::Value Flaws(const Napi::CallbackInfo& info);
  Napi::Value Forgotten(const Napi::CallbackInfo& info);
  Napi::Value IsMisSigned(const Napi::CallbackInfo& info);
  Napi::Value LiftsHold(const Napi::CallbackInfo& info);

  std::shared_ptr<Anchors> anchors_ = std::make_shared<Anchors>();
};

}  // namespace zmtls
