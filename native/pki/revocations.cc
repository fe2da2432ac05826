#include "revocations.h"

#include <algorithm>

namespace zmtls {
namespace {

// What a lookup gives for an entry with the reason removeFromCRL.
constexpr int kRemoved = 2;

Owned<ASN1_INTEGER> NumberIn(const Crl& list, int nid) {
  return Owned<ASN1_INTEGER>(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(list.whole(), nid, nullptr, nullptr)));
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

bool IsBaseOf(const Crl& delta, const Crl& list) {
  if (list.IsDelta()) return false;
  Owned<ASN1_INTEGER> needed = NumberIn(delta, NID_delta_crl);
  Owned<ASN1_INTEGER> number = NumberIn(list, NID_crl_number);
  return !needed || !number || ASN1_INTEGER_cmp(number.get(), needed.get()) >= 0;
}

bool NamesIssuer(const Crl& list, const X509* authority) {
  return X509_NAME_cmp(X509_CRL_get_issuer(list.whole()), X509_get_subject_name(authority)) == 0;
}

bool IsSignedByOneOf(const Crl& list, const Chain* authorities) {
  for (int i = 0; i < sk_X509_num(authorities); i++) {
    X509* authority = sk_X509_value(authorities, i);
    if (NamesIssuer(list, authority) && list.IsSignedBy(authority)) return true;
  }
  return false;
}

bool IsNewer(const Crl& list, const Crl& other) {
  return ASN1_TIME_compare(X509_CRL_get0_lastUpdate(list.whole()),
                           X509_CRL_get0_lastUpdate(other.whole())) > 0;
}

// Full lists and deltas share one series of numbers.
bool Follows(const Crl& list, const Crl& other) {
  Owned<ASN1_INTEGER> number = NumberIn(list, NID_crl_number);
  Owned<ASN1_INTEGER> others = NumberIn(other, NID_crl_number);
  return number && others ? ASN1_INTEGER_cmp(number.get(), others.get()) > 0 : IsNewer(list, other);
}

bool IsCurrent(const Crl& list) {
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list.whole());
  return X509_cmp_current_time(X509_CRL_get0_lastUpdate(list.whole())) < 0 &&
         (next == nullptr || X509_cmp_current_time(next) > 0);
}

bool IsHold(const X509_REVOKED* entry) {
  Owned<ASN1_ENUMERATED> reason(static_cast<ASN1_ENUMERATED*>(
      X509_REVOKED_get_ext_d2i(entry, NID_crl_reason, nullptr, nullptr)));
  return reason && ASN1_ENUMERATED_get(reason.get()) == CRL_REASON_CERTIFICATE_HOLD;
}

template <typename Test>
bool AnyOf(const std::vector<const Crl*>& lists, Test test) {
  return std::any_of(lists.begin(), lists.end(), [&](const Crl* list) { return test(*list); });
}

}  // namespace

X509* IssuerOf(const Crl& list, const Chain* authorities) {
  for (int i = 0; i < sk_X509_num(authorities); i++) {
    if (NamesIssuer(list, sk_X509_value(authorities, i))) return sk_X509_value(authorities, i);
  }
  return nullptr;
}

const Crl* Revocations::WithSummary(const X509_CRL* summary) const {
  for (const auto& list : lists_) {
    if (list->summary() == summary) return list.get();
  }
  return nullptr;
}

const Crl* Revocations::Naming(X509* certificate, const X509* issuer) const {
  for (const auto& list : lists_) {
    X509_REVOKED* entry = nullptr;
    int found = X509_CRL_get0_by_cert(list->whole(), &entry, certificate);
    if (found == 0 || (found == kRemoved && list->IsDelta())) continue;
    if (!IsHold(entry) || !EndsHold(*list, certificate, issuer)) return list.get();
  }
  return nullptr;
}

// Any list may revoke, but only a later, current and genuine one may let a certificate back in.
bool Revocations::EndsHold(const Crl& holding, X509* certificate, const X509* issuer) const {
  return AnyOf(SiblingsOf(holding), [&](const Crl& delta) {
    return delta.IsDelta() && delta.Scope() == holding.Scope() && Follows(delta, holding) &&
           X509_CRL_get0_by_cert(delta.whole(), nullptr, certificate) == kRemoved &&
           IsCurrent(delta) && delta.IsSignedBy(issuer);
  });
}

const char* Revocations::FlawOf(const Crl& list, const Chain* authorities) const {
  if (!IsUnderstood(list.whole())) return "extension";
  std::vector<const Crl*> siblings = SiblingsOf(list);
  if (list.IsDelta() && !AnyOf(siblings, [&](auto& other) { return IsBaseOf(list, other); })) {
    return "base";
  }
  // While an authority changes its key, the list of the other key may stand beside the right one.
  if (IssuerOf(list, authorities) != nullptr &&
      !AnyOf(siblings, [&](auto& other) { return IsSignedByOneOf(other, authorities); })) {
    return "signature";
  }
  return nullptr;
}

bool Revocations::Forgets(const Crl& earlier, const Revocations& its_set) const {
  std::vector<const Crl*> before = its_set.SiblingsOf(earlier);
  std::vector<const Crl*> now = SiblingsOf(earlier);
  // Authorities take an entry off their next list when a hold ends or the certificate expires.
  auto supersedes = [&](auto& list) {
    return !list.IsDelta() && !AnyOf(before, [&](auto& old) { return !IsNewer(list, old); });
  };
  if (AnyOf(now, [&](auto& list) { return &list == &earlier || supersedes(list); })) return false;

  auto lookUp = [](const Crl& list, const ASN1_INTEGER* serial) {
    return X509_CRL_get0_by_serial(list.whole(), nullptr, serial);
  };
  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(earlier.whole());
  // The first lookup would sort them under the loop.
  if (entries != nullptr) sk_X509_REVOKED_sort(entries);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
    const ASN1_INTEGER* serial = X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i));
    if (AnyOf(now, [&](auto& list) { return lookUp(list, serial) != 0; })) continue;
    if (!earlier.IsDelta() || lookUp(earlier, serial) != kRemoved) return true;
  }
  return false;
}

// The lists of the same issuer, with `list` itself if it is one of ours.
std::vector<const Crl*> Revocations::SiblingsOf(const Crl& list) const {
  std::vector<const Crl*> siblings;
  for (const auto& other : lists_) {
    if (X509_CRL_cmp(other->whole(), list.whole()) == 0) siblings.push_back(other.get());
  }
  return siblings;
}

}  // namespace zmtls
