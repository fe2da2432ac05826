#pragma once

#include "../values.h"

namespace zmtls {

// The SSL_CTX of one set of credentials, for both roles. It has ticket keys of its own, so no
// ticket outlives the server credentials that issued it.
class Context : public Napi::ObjectWrap<Context> {
 public:
  static constexpr napi_type_tag kTag = {0xd3507a1e6cf84b92, 0x95e8b3402a7dc61f};
  static Napi::Function Define(Napi::Env env);
  explicit Context(const Napi::CallbackInfo& info);
  SSL_CTX* get() const { return context_.get(); }

 private:
  Owned<SSL_CTX> context_;
};

}  // namespace zmtls
