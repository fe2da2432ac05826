#include "crl.h"

#include "names.h"

namespace zmtls {
namespace {

// About what OpenSSL allocates for one entry.
constexpr int64_t kEntryMemory = 256;
// A list has one signer, but its key can be written in several ways.
constexpr size_t kMaxSigners = 8;

template <typename Print>
std::string Printed(Print print) {
  Owned<BIO> bio(BIO_new(BIO_s_mem()));
  char* text = nullptr;
  if (!bio || print(bio.get()) <= 0) return {};
  long size = BIO_get_mem_data(bio.get(), &text);
  return {text, static_cast<size_t>(size)};
}

std::string DateOf(const ASN1_TIME* time) {
  return Printed([&](BIO* bio) { return ASN1_TIME_print(bio, time); });
}

// Empty if the list has none.
std::string ExtensionOf(const X509_CRL* list, int nid) {
  int at = X509_CRL_get_ext_by_NID(list, nid, -1);
  return at < 0 ? std::string() : Encode(i2d_X509_EXTENSION, X509_CRL_get_ext(list, at));
}

Owned<X509_CRL> SummaryOf(const X509_CRL* list) {
  Owned<X509_CRL> owned(X509_CRL_new());
  X509_CRL* draft = owned.get();
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list);
  if (!draft || !X509_CRL_set_version(draft, X509_CRL_VERSION_2) ||
      !X509_CRL_set_issuer_name(draft, X509_CRL_get_issuer(list)) ||
      !X509_CRL_set1_lastUpdate(draft, X509_CRL_get0_lastUpdate(list)) ||
      (next != nullptr && !X509_CRL_set1_nextUpdate(draft, next))) {
    return nullptr;
  }
  for (int i = 0; i < X509_CRL_get_ext_count(list); i++) {
    if (!X509_CRL_add_ext(draft, X509_CRL_get_ext(list, i), -1)) return nullptr;
  }
  // OpenSSL reads the extensions only as it decodes a list, and encodes only a signed one.
  Owned<EVP_PKEY> key(EVP_EC_gen("P-256"));
  if (!key || X509_CRL_sign(draft, key.get(), EVP_sha256()) <= 0) return nullptr;
  // An empty signature fails without any arithmetic.
  const ASN1_BIT_STRING* signature = nullptr;
  X509_CRL_get0_signature(draft, &signature, nullptr);
  if (!ASN1_STRING_set(const_cast<ASN1_BIT_STRING*>(signature), "", 0)) return nullptr;
  return Decode(d2i_X509_CRL, Encode(i2d_X509_CRL, draft));
}

}  // namespace

Napi::Object DescribeList(Napi::Env env, const X509_CRL* list) {
  constexpr unsigned long kOneLine = XN_FLAG_SEP_CPLUS_SPC | ASN1_STRFLGS_UTF8_CONVERT;
  Napi::Object facts = Napi::Object::New(env);
  facts["issuer"] = Printed(
      [&](BIO* bio) { return X509_NAME_print_ex(bio, X509_CRL_get_issuer(list), 0, kOneLine); });
  facts["from"] = DateOf(X509_CRL_get0_lastUpdate(list));
  if (const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list)) facts["until"] = DateOf(next);
  return facts;
}

std::optional<double> SecondsOf(const ASN1_TIME* time) {
  Owned<ASN1_TIME> epoch(ASN1_TIME_set(nullptr, 0));
  int days = 0;
  int seconds = 0;
  if (!time || !epoch || !ASN1_TIME_diff(&days, &seconds, epoch.get(), time)) return std::nullopt;
  return days * 86400.0 + seconds;
}

std::shared_ptr<const Crl> Crl::Parse(std::string_view der) {
  auto crl = std::make_shared<Crl>();
  crl->whole_ = Decode(d2i_X509_CRL, der);
  if (crl->whole_) crl->summary_ = SummaryOf(crl->whole());
  return crl->summary_ ? crl : nullptr;
}

bool Crl::IsSignedBy(X509* authority) const {
  EVP_PKEY* key = authority == nullptr ? nullptr : X509_get0_pubkey(authority);
  if (key == nullptr) return false;
  std::string hash = HashPublicKey(authority);
  if (signers_.count(hash) > 0) return true;
  if (strangers_.count(hash) > 0) return false;
  int result = X509_CRL_verify(whole(), key);
  if (hash.empty()) return result > 0;
  if (result > 0 && signers_.size() < kMaxSigners) signers_.emplace(hash, Share(authority));
  if (result == 0 && strangers_.size() < kMaxSigners) strangers_.insert(hash);
  return result > 0;
}

bool Crl::IsSignedLike(const Crl& other) const {
  for (const auto& [hash, signer] : other.signers_) {
    if (IsSignedBy(signer.get())) return true;
  }
  return false;
}

std::string Crl::Scope() const {
  return ExtensionOf(whole(), NID_authority_key_identifier) +
         ExtensionOf(whole(), NID_issuing_distribution_point);
}

// new RevocationList(der)
RevocationList::RevocationList(const Napi::CallbackInfo& info)
    : Napi::ObjectWrap<RevocationList>(info) {
  ErrorScope errors;
  Bytes der = ToBytes(info[0]);
  crl_ = Crl::Parse(der);
  Require(info.Env(), crl_ != nullptr, "format");
  info.This().As<Napi::Object>().TypeTag(&kTag);
  // The collector would otherwise see no reason to free the lists of earlier reloads.
  int entries = sk_X509_REVOKED_num(X509_CRL_get_REVOKED(crl_->whole()));
  memory_ = static_cast<int64_t>(der.size) + kEntryMemory * (entries > 0 ? entries : 0);
  Napi::MemoryManagement::AdjustExternalMemory(info.Env(), memory_);
}

void RevocationList::Finalize(Napi::BasicEnv env) {
  int64_t ignored;
  napi_adjust_external_memory(env, -memory_, &ignored);
}

// facts() -> { issuer, from, until?, start?, end?, key, limit, isDelta }
Napi::Value RevocationList::Facts(const Napi::CallbackInfo&) {
  ErrorScope errors;
  Napi::Object facts = DescribeList(Env(), crl_->whole());
  if (auto start = SecondsOf(X509_CRL_get0_lastUpdate(crl_->whole()))) facts["start"] = *start;
  if (auto end = SecondsOf(X509_CRL_get0_nextUpdate(crl_->whole()))) facts["end"] = *end;
  facts["key"] = FromBytes(Env(), ExtensionOf(crl_->whole(), NID_authority_key_identifier));
  facts["limit"] = FromBytes(Env(), ExtensionOf(crl_->whole(), NID_issuing_distribution_point));
  facts["isDelta"] = crl_->IsDelta();
  return facts;
}

Napi::Function RevocationList::Define(Napi::Env env) {
  return DefineClass(env, "RevocationList", {InstanceMethod<&RevocationList::Facts>("facts")});
}

}  // namespace zmtls
