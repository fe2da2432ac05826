#pragma once

#include <map>
#include <optional>
#include <set>

#include "../values.h"

namespace zmtls {

// One revocation list, parsed once.
//
// OpenSSL hashes the whole of a list for every certificate that it checks by it. So it is given the
// summary: the same issuer, dates and extensions, with no entry and a signature that never holds.
// By that it still chooses the list and judges its dates and scope. The entries and the real
// signature are left to `Revocations` and `IsSignedBy`.
class Crl {
 public:
  // Null unless `der` is exactly one list.
  static std::shared_ptr<const Crl> Parse(std::string_view der);

  X509_CRL* whole() const { return whole_.get(); }
  X509_CRL* summary() const { return summary_.get(); }
  // A delta holds only what has changed since a full list.
  bool IsDelta() const { return X509_CRL_get_ext_by_NID(whole(), NID_delta_crl, -1) >= 0; }
  bool IsSignedBy(X509* authority) const;
  bool HasKnownSigner() const { return !signers_.empty(); }
  // Whether a key by which the signature of `other` has held has signed this list too.
  bool IsSignedLike(const Crl& other) const;
  // Equal for two lists of one issuer if they come from one key and cover the same certificates.
  std::string Scope() const;

 private:
  Owned<X509_CRL> whole_;
  Owned<X509_CRL> summary_;
  // By the hashes of their keys, those by which the signature has held, and has failed.
  mutable std::map<std::string, Owned<X509>> signers_;
  mutable std::set<std::string> strangers_;
};

class RevocationList : public Napi::ObjectWrap<RevocationList> {
 public:
  static constexpr napi_type_tag kTag = {0x81b6f03d5c2e4a97, 0xbd04e9715fa8c263};
  static Napi::Function Define(Napi::Env env);
  explicit RevocationList(const Napi::CallbackInfo& info);
  void Finalize(Napi::BasicEnv env) override;
  std::shared_ptr<const Crl> crl() const { return crl_; }

 private:
  Napi::Value Facts(const Napi::CallbackInfo& info);

  std::shared_ptr<const Crl> crl_;
  int64_t memory_ = 0;
};

// { issuer, from, until? }, for messages.
Napi::Object DescribeList(Napi::Env env, const X509_CRL* list);
// Since 1970.
std::optional<double> SecondsOf(const ASN1_TIME* time);

}  // namespace zmtls
