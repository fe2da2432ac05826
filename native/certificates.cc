#include "certificates.h"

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

// signCertificate({ key, commonName, notBefore, notAfter, <extensions>, issuer? }) -> DER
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
              X509_set_pubkey(certificate, ToKey(options["key"]).get()),
          "fields");

  X509V3_CTX context = {};
  X509V3_set_ctx(&context, issuer.get(), certificate, nullptr, nullptr, 0);
  for (int nid : {NID_basic_constraints, NID_key_usage, NID_ext_key_usage, NID_subject_alt_name,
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

// readPkcs12(der, passphrase) -> { key?, certificates }
Napi::Value ReadPkcs12(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  ErrorScope errors;
  Owned<PKCS12> file = Decode(d2i_PKCS12, ToBytes(info[0]));
  Require(env, file != nullptr, "format");
  Bytes given = ToBytes(info[1]);
  std::string passphrase(std::string_view{given});

  EVP_PKEY* parsed_key = nullptr;
  X509* parsed_own = nullptr;
  Chain* parsed_others = nullptr;
  bool ok = PKCS12_parse(file.get(), passphrase.c_str(), &parsed_key, &parsed_own, &parsed_others);
  OPENSSL_cleanse(passphrase.data(), passphrase.size());
  Owned<Chain> chain(parsed_others != nullptr ? parsed_others : sk_X509_new_null());
  bool wrong_passphrase = ERR_GET_REASON(ERR_peek_last_error()) == PKCS12_R_MAC_VERIFY_FAILURE;
  Require(env, ok, wrong_passphrase ? "passphrase" : "contents");
  Owned<EVP_PKEY> key(parsed_key);
  if (Owned<X509> own{parsed_own}) Require(env, Append(chain.get(), std::move(own)), "memory");

  Napi::Object result = Napi::Object::New(env);
  result["certificates"] = FromChain(env, chain.get());
  if (key) {
    Owned<PKCS8_PRIV_KEY_INFO> pkcs8(EVP_PKEY2PKCS8(key.get()));
    Require(env, pkcs8 != nullptr, "contents");
    result["key"] = FromSecret(env, i2d_PKCS8_PRIV_KEY_INFO, pkcs8.get());
  }
  return result;
}

// hashPublicKey(certificate) -> the hash that pins are compared with
Napi::Value HashKey(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  return FromBytes(info.Env(), HashPublicKey(ToCertificate(info[0]).get()));
}

}  // namespace

void ExportCertificates(Napi::Env env, Napi::Object exports) {
  exports["signCertificate"] = Napi::Function::New<SignCertificate>(env);
  exports["readPkcs12"] = Napi::Function::New<ReadPkcs12>(env);
  exports["hashPublicKey"] = Napi::Function::New<HashKey>(env);
}

}  // namespace zmtls
