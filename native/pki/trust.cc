#include "trust.h"

namespace zmtls {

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
  for (Napi::Value given : ToList(info[1])) {
    anchors_->revocations.Add(ToWrapped<RevocationList>(given).crl());
  }
  if (ToBool(options["demandLists"])) {
    X509_STORE_set_flags(store, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
  }
  if (ToBool(options["withOpenSslDefaults"])) {
    Require(env, X509_STORE_set_default_paths(store), "certificate");
  }
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

// flaws() -> [{ index, flaw }] for the lists that cannot be applied
Napi::Value Trust::Flaws(const Napi::CallbackInfo&) {
  ErrorScope errors;
  Napi::Array flaws = Napi::Array::New(Env());
  const auto& lists = anchors_->revocations.lists();
  for (size_t i = 0; i < lists.size(); i++) {
    const char* flaw = anchors_->revocations.FlawOf(*lists[i], anchors_->authorities.get());
    if (flaw == nullptr) continue;
    Napi::Object entry = Napi::Object::New(Env());
    entry["index"] = static_cast<double>(i);
    entry["flaw"] = flaw;
    flaws.Set(flaws.Length(), entry);
  }
  return flaws;
}

// forgotten(earlier) -> the places of its lists whose revocations no longer all hold
Napi::Value Trust::Forgotten(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  std::shared_ptr<const Anchors> earlier = ToWrapped<Trust>(info[0]).anchors();
  Napi::Array places = Napi::Array::New(Env());
  const auto& lists = earlier->revocations.lists();
  for (size_t i = 0; i < lists.size(); i++) {
    // A root takes its list along when it leaves. An intermediate may come back in a peer's chain.
    X509* issuer = IssuerOf(*lists[i], earlier->authorities.get());
    if (issuer && IsRoot(issuer) && !IssuerOf(*lists[i], anchors_->authorities.get())) continue;
    if (anchors_->revocations.Forgets(*lists[i], earlier->revocations)) {
      places.Set(places.Length(), static_cast<double>(i));
    }
  }
  return places;
}

// isMisSigned(list, others) -> whether the signer of one of `others` is known, and `list` is
// neither that one's nor a trusted authority's
Napi::Value Trust::IsMisSigned(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  const Chain* authorities = anchors_->authorities.get();
  std::shared_ptr<const Crl> list = ToWrapped<RevocationList>(info[0]).crl();
  if (IsSignedByOneOf(*list, authorities)) return Napi::Boolean::New(Env(), false);
  bool is_known = false;
  for (Napi::Value given : ToList(info[1])) {
    std::shared_ptr<const Crl> other = ToWrapped<RevocationList>(given).crl();
    if (!other->HasKnownSigner() && !IsSignedByOneOf(*other, authorities)) continue;
    if (list->IsSignedLike(*other)) return Napi::Boolean::New(Env(), false);
    is_known = true;
  }
  return Napi::Boolean::New(Env(), is_known);
}

// liftsHold(delta) -> whether it ends a hold that one of our lists has
Napi::Value Trust::LiftsHold(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  std::shared_ptr<const Crl> delta = ToWrapped<RevocationList>(info[0]).crl();
  return Napi::Boolean::New(Env(), anchors_->revocations.LiftsHold(*delta));
}

Napi::Function Trust::Define(Napi::Env env) {
  return DefineClass(
      env, "Trust",
      {InstanceMethod<&Trust::Flaws>("flaws"), InstanceMethod<&Trust::Forgotten>("forgotten"),
       InstanceMethod<&Trust::IsMisSigned>("isMisSigned"),
       InstanceMethod<&Trust::LiftsHold>("liftsHold")});
}

}  // namespace zmtls
