#pragma once

#include <vector>

#include "crl.h"

namespace zmtls {

// Every revocation list that was given. OpenSSL consults one list for each authority, the one it
// likes best, so a certificate that only another list names would pass.
class Revocations {
 public:
  void Add(std::shared_ptr<const Crl> list) { lists_.push_back(std::move(list)); }
  const std::vector<std::shared_ptr<const Crl>>& lists() const { return lists_; }

  const Crl* WithSummary(const X509_CRL* summary) const;
  // A list that names the certificate, whatever that list's dates, scope or signature.
  const Crl* Naming(X509* certificate, X509* issuer) const;
  // Why the list cannot be applied, in one word, or null if it can.
  const char* FlawOf(const Crl& list, const Chain* authorities) const;
  // Whether something that `earlier` names is free now, though no newer list has set it free.
  bool Forgets(const Crl& earlier, const Revocations& its_set) const;
  // Whether `delta` takes a certificate off hold that an earlier list puts on it.
  bool LiftsHold(const Crl& delta) const;

 private:
  bool EndsHold(const Crl& holding, X509* certificate, X509* issuer) const;
  std::vector<const Crl*> SiblingsOf(const Crl& list) const;

  std::vector<std::shared_ptr<const Crl>> lists_;
};

// An authority that has the name of the list's issuer, or null.
X509* IssuerOf(const Crl& list, const Chain* authorities);

bool IsSignedByOneOf(const Crl& list, const Chain* authorities);

}  // namespace zmtls
