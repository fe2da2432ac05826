#pragma once

#include <vector>

#include "../openssl.h"

namespace zmtls {

// Every revocation list that was given. OpenSSL consults one list for each authority, the one it
// likes best, so a certificate that only another list names would pass.
class Revocations {
 public:
  void Add(Owned<X509_CRL> list) { lists_.push_back(std::move(list)); }
  const std::vector<Owned<X509_CRL>>& lists() const { return lists_; }

  // A list that names the certificate, whatever that list's dates, scope or signature.
  X509_CRL* Naming(X509* certificate) const;
  // Why the list cannot be applied, in one word, or null if it can.
  const char* FlawOf(X509_CRL* list, const Chain* authorities) const;
  // Whether something that `earlier` names is free now, though no newer list has set it free.
  bool Forgets(X509_CRL* earlier, const Revocations& its_set) const;

 private:
  std::vector<X509_CRL*> SiblingsOf(X509_CRL* list) const;

  std::vector<Owned<X509_CRL>> lists_;
};

// A delta list holds only what has changed since a full one.
bool IsDelta(const X509_CRL* list);
// An authority that has the name of the list's issuer, or null.
X509* IssuerOf(const X509_CRL* list, const Chain* authorities);

}  // namespace zmtls
