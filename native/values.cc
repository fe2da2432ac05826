#include "values.h"

namespace zmtls {
namespace {

constexpr uint32_t kMaxListLength = 1 << 20;

[[noreturn]] void Expected(Napi::Value value, const std::string& what) {
  throw Napi::TypeError::New(value.Env(), "expected " + what);
}

}  // namespace

Bytes ToBytes(Napi::Value value) {
  napi_typedarray_type type;
  size_t size = 0;
  void* data = nullptr;
  if (napi_get_typedarray_info(value.Env(), value, &type, &size, &data, nullptr, nullptr) !=
          napi_ok ||
      type != napi_uint8_array) {
    Expected(value, "a Uint8Array");
  }
  return {static_cast<char*>(data), size};
}

size_t ToSize(Napi::Value value, size_t min, size_t max) {
  double number = 0;
  if (napi_get_value_double(value.Env(), value, &number) != napi_ok) Expected(value, "a number");
  if (!(number >= min && number <= max) || static_cast<size_t>(number) != number) {
    throw Napi::RangeError::New(value.Env(), "expected an integer from " + std::to_string(min) +
                                                 " to " + std::to_string(max));
  }
  return static_cast<size_t>(number);
}

bool ToBool(Napi::Value value) {
  if (!value.IsBoolean()) Expected(value, "a boolean");
  return value.As<Napi::Boolean>();
}

std::string ToText(Napi::Value value) {
  if (!value.IsString()) Expected(value, "a string");
  std::string text = value.As<Napi::String>();
  if (text.find('\0') != std::string::npos) Expected(value, "a string without NUL");
  return text;
}

Napi::Object ToObject(Napi::Value value) {
  if (!value.IsObject()) Expected(value, "an object");
  return value.As<Napi::Object>();
}

std::vector<Napi::Value> ToList(Napi::Value value) {
  if (!value.IsArray()) Expected(value, "an array");
  Napi::Array array = value.As<Napi::Array>();
  uint32_t length = array.Length();
  if (length > kMaxListLength) Expected(value, "a shorter array");
  std::vector<Napi::Value> list;
  for (uint32_t i = 0; i < length; i++) list.push_back(array.Get(i));
  return list;
}

Owned<X509> ToCertificate(Napi::Value value) {
  Owned<X509> certificate = Decode(d2i_X509, ToBytes(value));
  Require(value.Env(), certificate != nullptr, "certificate");
  return certificate;
}

Owned<Chain> ToChain(Napi::Value value) {
  Owned<Chain> chain(sk_X509_new_null());
  for (Napi::Value item : ToList(value)) {
    Require(value.Env(), Append(chain.get(), ToCertificate(item)), "certificate");
  }
  return chain;
}

Owned<EVP_PKEY> ToKey(Napi::Value value) {
  Owned<EVP_PKEY> key = Decode(d2i_AutoPrivateKey, ToBytes(value));
  Require(value.Env(), key != nullptr, "key");
  return key;
}

Napi::Value FromBytes(Napi::Env env, std::string_view bytes) {
  if (bytes.empty()) return Napi::Buffer<char>::New(env, 0);
  return Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
}

Napi::Array FromChain(Napi::Env env, const Chain* chain) {
  Napi::Array array = Napi::Array::New(env);
  for (int i = 0; i < sk_X509_num(chain); i++) {
    array.Set(i, FromBytes(env, Encode(i2d_X509, sk_X509_value(chain, i))));
  }
  return array;
}

void Require(Napi::Env env, bool ok, const char* step) {
  if (ok) return;
  Napi::Error error = Napi::Error::New(env, FirstReason());
  error.Set("step", step);
  throw error;
}

}  // namespace zmtls
