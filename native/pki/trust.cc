#include "trust.h"

namespace zmtls {
namespace {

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

// new Trust(certificates, revocationLists, { demandLists, withOpenSslDefaults })
Trust::Trust(const Napi::CallbackInfo& info) : Napi::ObjectWrap<Trust>(info) {
  Napi::Env env = info.Env();
  Napi::Object options = ToObject(info[2]);
  ErrorScope errors;
  anchors_->store.reset(X509_STORE_new());
  X509_STORE* store = anchors_->store.get();
  Require(env, store != nullptr, "memory");
  anchors_->authorities = ToChain(info[0]);
  for (int i = 0; i < sk_X509_num(anchors_->authorities.get()); i++) {
    Require(env, X509_STORE_add_cert(store, sk_X509_value(anchors_->authorities.get(), i)),
            "certificate");
  }
  for (Napi::Value der : ToList(info[1])) {
    Owned<X509_CRL> list = Decode(d2i_X509_CRL, ToBytes(der));
    // OpenSSL would take a delta for the full list that each authority must have.
    Require(env, list && (IsDelta(list.get()) || X509_STORE_add_crl(store, list.get())), "crl");
    anchors_->revocations.Add(std::move(list));
  }
  if (ToBool(options["demandLists"])) {
    X509_STORE_set_flags(store, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
  }
  if (ToBool(options["withOpenSslDefaults"])) {
    Require(env, X509_STORE_set_default_paths(store), "certificate");
  }
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

// flaws() -> [{ index, flaw, issuer, from, until? }] for the lists that cannot be applied
Napi::Value Trust::Flaws(const Napi::CallbackInfo&) {
  ErrorScope errors;
  Napi::Array flaws = Napi::Array::New(Env());
  const auto& lists = anchors_->revocations.lists();
  for (size_t i = 0; i < lists.size(); i++) {
    const char* flaw = anchors_->revocations.FlawOf(lists[i].get(), anchors_->authorities.get());
    if (flaw == nullptr) continue;
    Napi::Object entry = DescribeList(Env(), lists[i].get());
    entry["index"] = static_cast<double>(i);
    entry["flaw"] = flaw;
    flaws.Set(flaws.Length(), entry);
  }
  return flaws;
}

// forgotten(earlier) -> a list of the earlier trust whose revocations no longer all hold, if any
Napi::Value Trust::Forgotten(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  std::shared_ptr<const Anchors> earlier = ToWrapped<Trust>(info[0]).anchors();
  for (const auto& list : earlier->revocations.lists()) {
    // A root takes its list along when it leaves. An intermediate may come back in a peer's chain.
    X509* issuer = IssuerOf(list.get(), earlier->authorities.get());
    if (issuer && IsRoot(issuer) && !IssuerOf(list.get(), anchors_->authorities.get())) continue;
    if (anchors_->revocations.Forgets(list.get(), earlier->revocations)) {
      return DescribeList(Env(), list.get());
    }
  }
  return Env().Undefined();
}

Napi::Function Trust::Define(Napi::Env env) {
  return DefineClass(
      env, "Trust",
      {InstanceMethod<&Trust::Flaws>("flaws"), InstanceMethod<&Trust::Forgotten>("forgotten")});
}

}  // namespace zmtls
