#include "certificates.h"

#include <set>

#include "names.h"
#include "verifier.h"

namespace zmtls {
namespace {

constexpr int kSerialBits = 127;
constexpr size_t kEndOfYear9999 = 253402300799;

bool SetSerial(X509* certificate) {
  Owned<BIGNUM> serial(BN_new());
  return serial && BN_rand(serial.get(), kSerialBits, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
         BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(certificate));
}

bool SetTime(ASN1_TIME* field, Napi::Value seconds) {
  return ASN1_TIME_set(field, static_cast<time_t>(ToSize(seconds, 0, kEndOfYear9999)));
}

// Other kinds of key, such as Ed25519, hash by themselves.
const EVP_MD* DigestFor(EVP_PKEY* key) {
  int type = EVP_PKEY_get_base_id(key);
  if (type != EVP_PKEY_EC && type != EVP_PKEY_RSA && type != EVP_PKEY_RSA_PSS) return nullptr;
  return EVP_PKEY_get_security_bits(key) > 128 ? EVP_sha384() : EVP_sha256();
}

// Not through OpenSSL's configuration syntax, where a comma in a URI would begin another name.
bool AddNames(X509* certificate, Napi::Value given) {
  Owned<GENERAL_NAMES> names(sk_GENERAL_NAME_new_null());
  for (Napi::Value item : ToList(given)) {
    std::string kind = ToText(ToObject(item)["kind"]);
    std::string value = ToText(ToObject(item)["value"]);
    int type = kind == "ip" ? GEN_IPADD : kind == "uri" ? GEN_URI : GEN_DNS;
    Owned<GENERAL_NAME> name(a2i_GENERAL_NAME(nullptr, nullptr, nullptr, type, value.c_str(), 0));
    if (!names || !name || sk_GENERAL_NAME_push(names.get(), name.get()) <= 0) return false;
    name.release();
  }
  return sk_GENERAL_NAME_num(names.get()) <= 0 ||
         X509_add1_ext_i2d(certificate, NID_subject_alt_name, names.get(), 0, X509V3_ADD_DEFAULT) > 0;
}

// signCertificate({ key, commonName, names, notBefore, notAfter, <extensions>, issuer? }) -> DER
Napi::Value SignCertificate(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  Napi::Object options = ToObject(info[0]);
  ErrorScope errors;
  Owned<X509> owned(X509_new());
  X509* certificate = owned.get();
  Require(env, certificate != nullptr, "memory");

  Napi::Value given = options["issuer"];
  bool self_signed = given.IsUndefined();
  Owned<X509> issuer = self_signed ? Share(certificate) : ToCertificate(ToObject(given)["cert"]);
  Owned<EVP_PKEY> signer = ToKey((self_signed ? options : ToObject(given))["key"]);
  std::string name = ToText(options["commonName"]);
  Require(env,
          X509_set_version(certificate, X509_VERSION_3) && SetSerial(certificate) &&
              SetTime(X509_getm_notBefore(certificate), options["notBefore"]) &&
              SetTime(X509_getm_notAfter(certificate), options["notAfter"]) &&
              X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), NID_commonName,
                                         MBSTRING_UTF8, Unsigned(name), -1, -1, 0) &&
              X509_set_issuer_name(certificate, X509_get_subject_name(issuer.get())) &&
              X509_set_pubkey(certificate, ToKey(options["key"]).get()) &&
              AddNames(certificate, options["names"]),
          "fields");

  X509V3_CTX context = {};
  X509V3_set_ctx(&context, issuer.get(), certificate, nullptr, nullptr, 0);
  for (int nid : {NID_basic_constraints, NID_key_usage, NID_ext_key_usage,
                  NID_subject_key_identifier, NID_authority_key_identifier}) {
    Napi::Value value = options[OBJ_nid2sn(nid)];
    if (value.IsUndefined()) continue;
    Owned<X509_EXTENSION> extension(
        X509V3_EXT_nconf_nid(nullptr, &context, nid, ToText(value).c_str()));
    Require(env, extension && X509_add_ext(certificate, extension.get(), -1), OBJ_nid2sn(nid));
  }
  Require(env, X509_sign(certificate, signer.get(), DigestFor(signer.get())) > 0, "signature");
  return FromBytes(env, Encode(i2d_X509, certificate));
}

// hashPublicKey(certificate) -> the hash that pins are compared with
Napi::Value HashKey(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  return FromBytes(info.Env(), HashPublicKey(ToCertificate(info[0]).get()));
}

// hasName(certificate, name) -> whether a client that asks for the name would accept it
Napi::Value CheckName(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  std::string name = ToText(info[1]);
  return Napi::Boolean::New(info.Env(), HasName(ToCertificate(info[0]).get(), name));
}

// namesOf(certificate) -> [[kind, value]]
Napi::Value ListNames(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  return NamesOf(info.Env(), ToCertificate(info[0]).get());
}

// lastValidSecond(verifier, presented, peerIsServer, name) -> of the path that it accepts, if any
Napi::Value LastValidSecond(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  ErrorScope errors;
  std::shared_ptr<const Rules> rules = ToWrapped<Verifier>(info[0]).rules();
  return LastValidSecondOf(env,
                           rules->Judge(ToChain(info[1]).get(), ToBool(info[2]), ToText(info[3])));
}

Owned<X509_CRL> ToRevocationList(Napi::Value value) {
  Owned<X509_CRL> list = Decode(d2i_X509_CRL, ToBytes(value));
  Require(value.Env(), list != nullptr, "list");
  return list;
}

// isListOf(list, authority) -> whether it bears the authority's name
Napi::Value IsListOf(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  Owned<X509_CRL> list = ToRevocationList(info[0]);
  Owned<X509> authority = ToCertificate(info[1]);
  const X509_NAME* name = X509_get_subject_name(authority.get());
  return Napi::Boolean::New(info.Env(), X509_NAME_cmp(X509_CRL_get_issuer(list.get()), name) == 0);
}

// A revocation list in the making, which names no serial number twice.
class ListDraft {
 public:
  explicit ListDraft(Napi::Env env) : env_(env) {
    Require(env_, list_ && number_ && X509_CRL_set_version(get(), X509_CRL_VERSION_2), "memory");
  }

  X509_CRL* get() const { return list_.get(); }
  size_t size() const { return serials_.size(); }

  void Continue(X509_CRL* earlier) {
    STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(earlier);
    for (int i = 0; i < sk_X509_REVOKED_num(entries); i++) {
      Add(Entry(X509_REVOKED_dup(sk_X509_REVOKED_value(entries, i)), X509_REVOKED_free));
    }
    Owned<ASN1_INTEGER> given(static_cast<ASN1_INTEGER*>(
        X509_CRL_get_ext_d2i(earlier, NID_crl_number, nullptr, nullptr)));
    Owned<BIGNUM> number(given ? ASN1_INTEGER_to_BN(given.get(), nullptr) : nullptr);
    if (number && BN_cmp(number.get(), number_.get()) > 0) number_ = std::move(number);
  }

  // Returns whether it is new to the list.
  bool Revoke(X509* certificate, ASN1_TIME* when) {
    Entry entry(X509_REVOKED_new(), X509_REVOKED_free);
    Require(env_,
            entry && X509_REVOKED_set_revocationDate(entry.get(), when) &&
                X509_REVOKED_set_serialNumber(entry.get(), X509_get_serialNumber(certificate)),
            "entry");
    return Add(std::move(entry));
  }

  void Sign(X509* authority, EVP_PKEY* key) {
    Require(env_, BN_add_word(number_.get(), 1), "number");
    Owned<ASN1_INTEGER> number(BN_to_ASN1_INTEGER(number_.get(), nullptr));
    X509V3_CTX context = {};
    X509V3_set_ctx(&context, authority, nullptr, nullptr, get(), 0);
    Owned<X509_EXTENSION> signer(
        X509V3_EXT_nconf_nid(nullptr, &context, NID_authority_key_identifier, "keyid,issuer"));
    Require(env_,
            number && signer && X509_CRL_set_issuer_name(get(), X509_get_subject_name(authority)) &&
                X509_CRL_add_ext(get(), signer.get(), -1) &&
                X509_CRL_add1_ext_i2d(get(), NID_crl_number, number.get(), 0, 0) > 0 &&
                X509_CRL_sort(get()) && X509_CRL_sign(get(), key, DigestFor(key)) > 0,
            "signature");
  }

 private:
  using Entry = std::unique_ptr<X509_REVOKED, decltype(&X509_REVOKED_free)>;

  bool Add(Entry entry) {
    Require(env_, entry != nullptr, "entry");
    std::string serial = Encode(i2d_ASN1_INTEGER, X509_REVOKED_get0_serialNumber(entry.get()));
    if (!serials_.insert(serial).second) return false;
    Require(env_, X509_CRL_add0_revoked(get(), entry.get()), "entry");
    entry.release();
    return true;
  }

  Napi::Env env_;
  Owned<X509_CRL> list_{X509_CRL_new()};
  Owned<BIGNUM> number_{BN_new()};
  std::set<std::string> serials_;
};

// signList({ cert, key, earlier, certificates, now, from, until }) -> { der, size, added }
Napi::Value SignList(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  Napi::Object options = ToObject(info[0]);
  ErrorScope errors;
  Owned<X509> authority = ToCertificate(options["cert"]);
  Owned<EVP_PKEY> key = ToKey(options["key"]);
  Require(env, X509_get_key_usage(authority.get()) & KU_CRL_SIGN, "usage");

  ListDraft draft(env);
  for (Napi::Value item : ToList(options["earlier"])) {
    Owned<X509_CRL> earlier = ToRevocationList(item);
    Require(env, X509_CRL_verify(earlier.get(), key.get()) > 0, "earlier signature");
    // Such an extension makes it a delta or narrows its scope, which the new list would not say.
    Require(env, X509_CRL_get_ext_by_critical(earlier.get(), 1, -1) < 0, "earlier extension");
    draft.Continue(earlier.get());
  }

  Owned<ASN1_TIME> time(ASN1_TIME_new());
  Require(env,
          time && SetTime(time.get(), options["from"]) &&
              X509_CRL_set1_lastUpdate(draft.get(), time.get()) &&
              SetTime(time.get(), options["until"]) &&
              X509_CRL_set1_nextUpdate(draft.get(), time.get()) &&
              SetTime(time.get(), options["now"]),
          "fields");
  Napi::Array added = Napi::Array::New(env);
  for (Napi::Value item : ToList(options["certificates"])) {
    added.Set(added.Length(), draft.Revoke(ToCertificate(item).get(), time.get()));
  }
  draft.Sign(authority.get(), key.get());

  Napi::Object result = Napi::Object::New(env);
  result["der"] = FromBytes(env, Encode(i2d_X509_CRL, draft.get()));
  result["size"] = static_cast<double>(draft.size());
  result["added"] = added;
  return result;
}

}  // namespace

void ExportCertificates(Napi::Env env, Napi::Object exports) {
  exports["signCertificate"] = Napi::Function::New<SignCertificate>(env);
  exports["hashPublicKey"] = Napi::Function::New<HashKey>(env);
  exports["namesOf"] = Napi::Function::New<ListNames>(env);
  exports["hasName"] = Napi::Function::New<CheckName>(env);
  exports["lastValidSecond"] = Napi::Function::New<LastValidSecond>(env);
  exports["isListOf"] = Napi::Function::New<IsListOf>(env);
  exports["signList"] = Napi::Function::New<SignList>(env);
}

}  // namespace zmtls
