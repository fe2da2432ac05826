// Ownership of OpenSSL's objects, and of its error queue.

#pragma once

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <memory>
#include <string>
#include <string_view>

namespace zmtls {

struct Free {
  // Also for an ASN1_INTEGER or ASN1_OCTET_STRING, which are the same type.
  void operator()(ASN1_STRING* p) const { ASN1_STRING_free(p); }
  void operator()(BIGNUM* p) const { BN_free(p); }
  void operator()(BIO* p) const { BIO_free(p); }
  void operator()(EVP_CIPHER_CTX* p) const { EVP_CIPHER_CTX_free(p); }
  void operator()(EVP_PKEY* p) const { EVP_PKEY_free(p); }
  void operator()(GENERAL_NAME* p) const { GENERAL_NAME_free(p); }
  void operator()(GENERAL_NAMES* p) const { GENERAL_NAMES_free(p); }
  void operator()(PKCS12* p) const { PKCS12_free(p); }
  void operator()(PKCS7* p) const { PKCS7_free(p); }
  void operator()(PKCS8_PRIV_KEY_INFO* p) const { PKCS8_PRIV_KEY_INFO_free(p); }
  void operator()(SSL* p) const { SSL_free(p); }
  void operator()(SSL_CTX* p) const { SSL_CTX_free(p); }
  void operator()(SSL_SESSION* p) const { SSL_SESSION_free(p); }
  void operator()(STACK_OF(PKCS12_SAFEBAG) * p) const {
    sk_PKCS12_SAFEBAG_pop_free(p, PKCS12_SAFEBAG_free);
  }
  void operator()(STACK_OF(PKCS7) * p) const { sk_PKCS7_pop_free(p, PKCS7_free); }
  void operator()(STACK_OF(X509) * p) const { sk_X509_pop_free(p, X509_free); }
  void operator()(X509* p) const { X509_free(p); }
  void operator()(X509_CRL* p) const { X509_CRL_free(p); }
  void operator()(X509_EXTENSION* p) const { X509_EXTENSION_free(p); }
  void operator()(X509_SIG* p) const { X509_SIG_free(p); }
  void operator()(X509_STORE* p) const { X509_STORE_free(p); }
  void operator()(X509_STORE_CTX* p) const { X509_STORE_CTX_free(p); }
};

template <typename T>
using Owned = std::unique_ptr<T, Free>;

using Chain = STACK_OF(X509);

// The queue belongs to the thread, so node:crypto shares it. What others left there would mislead
// SSL_get_error, and what we left would surface as their failure.
class ErrorScope {
 public:
  ErrorScope() { Clear(); }
  ~ErrorScope() { Clear(); }
  ErrorScope(const ErrorScope&) = delete;
  ErrorScope& operator=(const ErrorScope&) = delete;

  // Looking costs a fraction of clearing, and the queue is nearly always empty.
  static void Clear() {
    if (ERR_peek_error() != 0) ERR_clear_error();
  }
};

// The oldest entry of the queue is the cause. Later ones say who noticed.
inline std::string FirstReason() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  return reason == nullptr ? "internal error" : reason;
}

inline const unsigned char* Unsigned(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

// Null unless `der` is exactly one object.
template <typename T>
Owned<T> Decode(T* (*d2i)(T**, const unsigned char**, long), std::string_view der) {
  if (der.empty()) return nullptr;
  const unsigned char* at = Unsigned(der);
  Owned<T> object(d2i(nullptr, &at, static_cast<long>(der.size())));
  if (at != Unsigned(der) + der.size()) return nullptr;
  return object;
}

// For public objects only: the copy is not wiped.
template <typename T>
std::string Encode(int (*i2d)(const T*, unsigned char**), const T* object) {
  int size = i2d(object, nullptr);
  if (size <= 0) return {};
  std::string der(size, '\0');
  auto* at = reinterpret_cast<unsigned char*>(der.data());
  i2d(object, &at);
  return der;
}

inline bool Append(Chain* chain, Owned<X509> certificate) {
  if (!certificate || sk_X509_push(chain, certificate.get()) <= 0) return false;
  certificate.release();
  return true;
}

inline bool IsRoot(X509* certificate) { return X509_get_extension_flags(certificate) & EXFLAG_SS; }

inline Owned<X509> Share(X509* certificate) {
  return Owned<X509>(certificate != nullptr && X509_up_ref(certificate) ? certificate : nullptr);
}

}  // namespace zmtls
