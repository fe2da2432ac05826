#include "revocations.h"

#include <algorithm>

namespace zmtls {
namespace {

Owned<ASN1_INTEGER> NumberIn(const X509_CRL* list, int nid) {
  return Owned<ASN1_INTEGER>(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(list, nid, nullptr, nullptr)));
}

bool HasUnknownCritical(const STACK_OF(X509_EXTENSION) * extensions) {
  for (int i = 0; i < sk_X509_EXTENSION_num(extensions); i++) {
    X509_EXTENSION* extension = sk_X509_EXTENSION_value(extensions, i);
    int nid = OBJ_obj2nid(X509_EXTENSION_get_object(extension));
    if (X509_EXTENSION_get_critical(extension) && nid != NID_issuing_distribution_point &&
        nid != NID_authority_key_identifier && nid != NID_delta_crl &&
        nid != NID_certificate_issuer) {
      return true;
    }
  }
  return false;
}

bool IsUnderstood(X509_CRL* list) {
  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(list);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
    if (HasUnknownCritical(X509_REVOKED_get0_extensions(sk_X509_REVOKED_value(entries, i)))) {
      return false;
    }
  }
  return !HasUnknownCritical(X509_CRL_get0_extensions(list));
}

bool IsBaseOf(const X509_CRL* delta, const X509_CRL* list) {
  if (IsDelta(list)) return false;
  Owned<ASN1_INTEGER> needed = NumberIn(delta, NID_delta_crl);
  Owned<ASN1_INTEGER> number = NumberIn(list, NID_crl_number);
  return !needed || !number || ASN1_INTEGER_cmp(number.get(), needed.get()) >= 0;
}

bool NamesIssuer(const X509_CRL* list, const X509* authority) {
  return X509_NAME_cmp(X509_CRL_get_issuer(list), X509_get_subject_name(authority)) == 0;
}

bool IsSignedByOneOf(X509_CRL* list, const Chain* authorities) {
  for (int i = 0; i < sk_X509_num(authorities); i++) {
    X509* authority = sk_X509_value(authorities, i);
    EVP_PKEY* key = NamesIssuer(list, authority) ? X509_get0_pubkey(authority) : nullptr;
    if (key != nullptr && X509_CRL_verify(list, key) > 0) return true;
  }
  return false;
}

bool IsNewer(const X509_CRL* list, const X509_CRL* other) {
  return ASN1_TIME_compare(X509_CRL_get0_lastUpdate(list), X509_CRL_get0_lastUpdate(other)) > 0;
}

template <typename Test>
bool AnyOf(const std::vector<X509_CRL*>& lists, Test test) {
  return std::any_of(lists.begin(), lists.end(), test);
}

}  // namespace

bool IsDelta(const X509_CRL* list) { return X509_CRL_get_ext_by_NID(list, NID_delta_crl, -1) >= 0; }

X509* IssuerOf(const X509_CRL* list, const Chain* authorities) {
  for (int i = 0; i < sk_X509_num(authorities); i++) {
    if (NamesIssuer(list, sk_X509_value(authorities, i))) return sk_X509_value(authorities, i);
  }
  return nullptr;
}

X509_CRL* Revocations::Naming(X509* certificate) const {
  for (const auto& list : lists_) {
    if (X509_CRL_get0_by_cert(list.get(), nullptr, certificate) != 0) return list.get();
  }
  return nullptr;
}

const char* Revocations::FlawOf(X509_CRL* list, const Chain* authorities) const {
  if (!IsUnderstood(list)) return "extension";
  std::vector<X509_CRL*> siblings = SiblingsOf(list);
  if (IsDelta(list) && !AnyOf(siblings, [&](auto* other) { return IsBaseOf(list, other); })) {
    return "base";
  }
  // While an authority changes its key, the list of the other key may stand beside the right one.
  if (IssuerOf(list, authorities) != nullptr &&
      !AnyOf(siblings, [&](auto* other) { return IsSignedByOneOf(other, authorities); })) {
    return "signature";
  }
  return nullptr;
}

bool Revocations::Forgets(X509_CRL* earlier, const Revocations& its_set) const {
  std::vector<X509_CRL*> before = its_set.SiblingsOf(earlier);
  std::vector<X509_CRL*> now = SiblingsOf(earlier);
  // Authorities take an entry off their next list when a hold ends or the certificate expires.
  auto supersedes = [&](auto* list) {
    return !IsDelta(list) && !AnyOf(before, [&](auto* old) { return !IsNewer(list, old); });
  };
  if (AnyOf(now, supersedes)) return false;

  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(earlier);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
    const ASN1_INTEGER* serial = X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i));
    if (!AnyOf(now, [&](auto* list) { return X509_CRL_get0_by_serial(list, nullptr, serial); })) {
      return true;
    }
  }
  return false;
}

// The lists of the same issuer, with `list` itself if it is one of ours.
std::vector<X509_CRL*> Revocations::SiblingsOf(X509_CRL* list) const {
  std::vector<X509_CRL*> siblings;
  for (const auto& other : lists_) {
    if (X509_CRL_cmp(other.get(), list) == 0) siblings.push_back(other.get());
  }
  return siblings;
}

}  // namespace zmtls
