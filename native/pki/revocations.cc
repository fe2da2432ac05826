#include "revocations.h"

#include <algorithm>

namespace zmtls {
namespace {

// What a list says of a certificate, the mildest first.
enum class Standing { kAbsent, kRemoved, kHeld, kRevoked };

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

bool CanEndHolds(const Crl& delta, const Crl& holding) {
  return delta.IsDelta() && delta.Scope() == holding.Scope() && Follows(delta, holding);
}

bool IsCurrent(const Crl& list) {
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list.whole());
  return X509_cmp_current_time(X509_CRL_get0_lastUpdate(list.whole())) < 0 &&
         (next == nullptr || X509_cmp_current_time(next) > 0);
}

Standing StandingIn(const Crl& list, const X509_REVOKED* entry) {
  Owned<ASN1_ENUMERATED> reason(static_cast<ASN1_ENUMERATED*>(
      X509_REVOKED_get_ext_d2i(entry, NID_crl_reason, nullptr, nullptr)));
  long code = reason ? ASN1_ENUMERATED_get(reason.get()) : CRL_REASON_NONE;
  if (code == CRL_REASON_REMOVE_FROM_CRL && list.IsDelta()) return Standing::kRemoved;
  return code == CRL_REASON_CERTIFICATE_HOLD ? Standing::kHeld : Standing::kRevoked;
}

// A list may name a serial number several times, and a lookup finds one entry. The worst counts.
Standing WorstBeside(const Crl& list, X509_REVOKED* found) {
  // The lookup has sorted them, and this finds the first of those that are equal.
  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(list.whole());
  const ASN1_INTEGER* serial = X509_REVOKED_get0_serialNumber(found);
  Standing worst = StandingIn(list, found);
  for (int i = sk_X509_REVOKED_find(entries, found);; i++) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    if (!entry || ASN1_INTEGER_cmp(X509_REVOKED_get0_serialNumber(entry), serial) != 0) break;
    worst = std::max(worst, StandingIn(list, entry));
  }
  return worst;
}

Standing LookUp(const Crl& list, X509* certificate) {
  X509_REVOKED* entry = nullptr;
  bool found = X509_CRL_get0_by_cert(list.whole(), &entry, certificate) != 0;
  return found ? WorstBeside(list, entry) : Standing::kAbsent;
}

Standing LookUp(const Crl& list, const ASN1_INTEGER* serial) {
  X509_REVOKED* entry = nullptr;
  bool found = X509_CRL_get0_by_serial(list.whole(), &entry, serial) != 0;
  return found ? WorstBeside(list, entry) : Standing::kAbsent;
}

// Whether `test` holds for the serial number of any entry.
template <typename Test>
bool AnySerialIn(const Crl& list, Test test) {
  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(list.whole());
  // The first lookup would sort them under the loop.
  if (entries != nullptr) sk_X509_REVOKED_sort(entries);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
    if (test(X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i)))) return true;
  }
  return false;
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

bool IsSignedByOneOf(const Crl& list, const Chain* authorities) {
  for (int i = 0; i < sk_X509_num(authorities); i++) {
    X509* authority = sk_X509_value(authorities, i);
    if (NamesIssuer(list, authority) && list.IsSignedBy(authority)) return true;
  }
  return false;
}

const Crl* Revocations::WithSummary(const X509_CRL* summary) const {
  for (const auto& list : lists_) {
    if (list->summary() == summary) return list.get();
  }
  return nullptr;
}

const Crl* Revocations::Naming(X509* certificate, X509* issuer) const {
  for (const auto& list : lists_) {
    Standing standing = LookUp(*list, certificate);
    if (standing < Standing::kHeld) continue;
    if (standing == Standing::kRevoked || !EndsHold(*list, certificate, issuer)) return list.get();
  }
  return nullptr;
}

// Any list may revoke, but only a later, current and genuine one may let a certificate back in.
bool Revocations::EndsHold(const Crl& holding, X509* certificate, X509* issuer) const {
  return AnyOf(SiblingsOf(holding), [&](const Crl& delta) {
    return CanEndHolds(delta, holding) && LookUp(delta, certificate) == Standing::kRemoved &&
           IsCurrent(delta) && delta.IsSignedBy(issuer);
  });
}

bool Revocations::LiftsHold(const Crl& delta) const {
  return AnyOf(SiblingsOf(delta), [&](const Crl& holding) {
    return CanEndHolds(delta, holding) && AnySerialIn(delta, [&](const ASN1_INTEGER* serial) {
             return LookUp(delta, serial) == Standing::kRemoved &&
                    LookUp(holding, serial) == Standing::kHeld;
           });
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

  return AnySerialIn(earlier, [&](const ASN1_INTEGER* serial) {
    return !AnyOf(now, [&](auto& list) { return LookUp(list, serial) != Standing::kAbsent; }) &&
           LookUp(earlier, serial) != Standing::kRemoved;
  });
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
