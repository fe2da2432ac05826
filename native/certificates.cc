#include "certificates.h"

#include <algorithm>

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
  Verdict verdict = rules->Judge(ToChain(info[1]).get(), ToBool(info[2]), ToText(info[3]));
  if (verdict.code != X509_V_OK) return env.Undefined();
  Owned<ASN1_TIME> epoch(ASN1_TIME_set(nullptr, 0));
  double earliest = kEndOfYear9999;
  for (int i = 0; i < sk_X509_num(verdict.path.get()); i++) {
    const ASN1_TIME* end = X509_get0_notAfter(sk_X509_value(verdict.path.get(), i));
    int days = 0;
    int seconds = 0;
    if (!epoch || !ASN1_TIME_diff(&days, &seconds, epoch.get(), end)) return env.Undefined();
    earliest = std::min(earliest, days * 86400.0 + seconds);
  }
  return Napi::Number::New(env, earliest);
}

}  // namespace

void ExportCertificates(Napi::Env env, Napi::Object exports) {
  exports["signCertificate"] = Napi::Function::New<SignCertificate>(env);
  exports["hashPublicKey"] = Napi::Function::New<HashKey>(env);
  exports["namesOf"] = Napi::Function::New<ListNames>(env);
  exports["hasName"] = Napi::Function::New<CheckName>(env);
  exports["lastValidSecond"] = Napi::Function::New<LastValidSecond>(env);
}

}  // namespace zmtls
