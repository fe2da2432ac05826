// JavaScript values in and out. JavaScript words the errors that users see; the checks here only
// make sure that no argument can crash the process.

#pragma once

#include <napi.h>

#include <vector>

#include "openssl.h"

namespace zmtls {

// Borrowed from a Uint8Array, and valid until JavaScript runs again.
struct Bytes {
  char* data;
  size_t size;
  operator std::string_view() const { return {data, size}; }
};

Bytes ToBytes(Napi::Value value);
size_t ToSize(Napi::Value value, size_t min, size_t max);
bool ToBool(Napi::Value value);
// Refuses a NUL, at which OpenSSL would stop reading.
std::string ToText(Napi::Value value);
Napi::Object ToObject(Napi::Value value);
std::vector<Napi::Value> ToList(Napi::Value value);
Owned<X509> ToCertificate(Napi::Value value);
Owned<Chain> ToChain(Napi::Value value);
Owned<EVP_PKEY> ToKey(Napi::Value value);

Napi::Value FromBytes(Napi::Env env, std::string_view bytes);
Napi::Array FromChain(Napi::Env env, const Chain* chain);

// Encodes straight into a Buffer, so that a secret leaves no other copy.
template <typename T>
Napi::Value FromSecret(Napi::Env env, int (*i2d)(const T*, unsigned char**), const T* object) {
  int size = i2d(object, nullptr);
  if (size <= 0) return env.Undefined();
  auto buffer = Napi::Buffer<unsigned char>::New(env, size);
  unsigned char* at = buffer.Data();
  i2d(object, &at);
  return buffer;
}

// Unless `ok`, throws an Error with OpenSSL's reason as its message and `step` as a property.
void Require(Napi::Env env, bool ok, const char* step);

// The native side of an argument, if it is an object that T's constructor tagged.
template <typename T>
T& ToWrapped(Napi::Value value) {
  if (!ToObject(value).CheckTypeTag(&T::kTag)) {
    throw Napi::TypeError::New(value.Env(), "expected an object of another class");
  }
  return *T::Unwrap(value.As<Napi::Object>());
}

}  // namespace zmtls
