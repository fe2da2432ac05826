#include "bundles.h"

#include "../values.h"

namespace zmtls {
namespace {

// { certificates, lists, key? }, all DER.
class Contents {
 public:
  explicit Contents(Napi::Env env)
      : object_(Napi::Object::New(env)),
        certificates_(Napi::Array::New(env)),
        lists_(Napi::Array::New(env)) {
    object_["certificates"] = certificates_;
    object_["lists"] = lists_;
  }

  Napi::Object object() const { return object_; }

  void Add(const X509* certificate) { Push(certificates_, Encode(i2d_X509, certificate)); }
  void Add(const X509_CRL* list) { Push(lists_, Encode(i2d_X509_CRL, list)); }

  void Add(const PKCS7* bundle) {
    Require(object_.Env(), PKCS7_type_is_signed(bundle) && bundle->d.sign != nullptr, "format");
    const PKCS7_SIGNED* held = bundle->d.sign;
    for (int i = 0; i < sk_X509_num(held->cert); i++) Add(sk_X509_value(held->cert, i));
    for (int i = 0; i < sk_X509_CRL_num(held->crl); i++) Add(sk_X509_CRL_value(held->crl, i));
  }

  // The first key counts, as in PKCS12_parse.
  void Add(const PKCS8_PRIV_KEY_INFO* key) {
    if (object_.HasOwnProperty("key")) return;
    object_["key"] = FromSecret(object_.Env(), i2d_PKCS8_PRIV_KEY_INFO, key);
  }

 private:
  static void Push(Napi::Array array, const std::string& der) {
    array.Set(array.Length(), FromBytes(array.Env(), der));
  }

  Napi::Object object_;
  Napi::Array certificates_;
  Napi::Array lists_;
};

template <typename T>
bool Take(T* (*d2i)(T**, const unsigned char**, long), std::string_view& rest, Contents& contents) {
  const unsigned char* at = Unsigned(rest);
  Owned<T> object(d2i(nullptr, &at, static_cast<long>(rest.size())));
  if (!object) return false;
  rest.remove_prefix(at - Unsigned(rest));
  contents.Add(object.get());
  return true;
}

// readBundle(der) -> contents, of certificates, lists and PKCS#7 bundles that follow each other
Napi::Value ReadBundle(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  Contents contents(info.Env());
  std::string der(std::string_view{ToBytes(info[0])});
  for (std::string_view rest = der; !rest.empty();) {
    Require(info.Env(),
            Take(d2i_X509, rest, contents) || Take(d2i_X509_CRL, rest, contents) ||
                Take(d2i_PKCS7, rest, contents),
            "format");
  }
  return contents.object();
}

// readStrictPem(text) -> contents: the certificates up to the first fault, as Node reads them
Napi::Value ReadStrictPem(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  Contents contents(info.Env());
  std::string text(std::string_view{ToBytes(info[0])});
  Owned<BIO> bio(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
  Require(info.Env(), bio != nullptr, "memory");
  auto no_prompt = [](char*, int, int, void*) { return 0; };
  while (Owned<X509> certificate{PEM_read_bio_X509(bio.get(), nullptr, no_prompt, nullptr)}) {
    contents.Add(certificate.get());
  }
  return contents.object();
}

// Whether OpenSSL has this way of encrypting, which does not depend on the passphrase.
bool CanDecrypt(const X509_ALGOR* method) {
  Owned<EVP_CIPHER_CTX> cipher(EVP_CIPHER_CTX_new());
  return cipher && method != nullptr &&
         EVP_PBE_CipherInit(method->algorithm, "x", 1, method->parameter, cipher.get(), 0) > 0;
}

bool CanDecrypt(const X509_SIG* key) {
  const X509_ALGOR* method = nullptr;
  if (key != nullptr) X509_SIG_get0(key, &method, nullptr);
  return CanDecrypt(method);
}

// checkEncryptedKey(der) throws unless the right passphrase would open this PKCS#8 key.
void CheckEncryptedKey(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  Owned<X509_SIG> key = Decode(d2i_X509_SIG, ToBytes(info[0]));
  Require(info.Env(), key != nullptr, "format");
  Require(info.Env(), CanDecrypt(key.get()), "cipher");
}

// PKCS12_parse would drop revocation lists, and blames the passphrase for a checksum that is
// missing or of an unknown kind.
class Pkcs12Reader {
 public:
  Pkcs12Reader(Napi::Env env, std::string_view passphrase, bool with_key)
      : env_(env), contents_(env), passphrase_(passphrase), with_key_(with_key) {}
  ~Pkcs12Reader() { OPENSSL_cleanse(passphrase_.data(), passphrase_.size()); }

  Napi::Object Read(PKCS12* file) {
    if (PKCS12_mac_present(file)) CheckMac(file);
    Owned<STACK_OF(PKCS7)> safes(PKCS12_unpack_authsafes(file));
    Require(env_, safes != nullptr, "format");
    for (int i = 0; i < sk_PKCS7_num(safes.get()); i++) ReadSafe(sk_PKCS7_value(safes.get(), i));
    return contents_.object();
  }

 private:
  void CheckMac(PKCS12* file) {
    // An empty passphrase and none are encoded differently, and tools disagree on which they use.
    if (passphrase_.empty() && PKCS12_verify_mac(file, nullptr, 0)) pass_ = nullptr;
    ErrorScope::Clear();
    bool fits = PKCS12_verify_mac(file, pass_, size());
    Require(env_, fits, ERR_peek_error() == 0 ? "passphrase" : "cipher");
  }

  void ReadSafe(PKCS7* safe) {
    Owned<STACK_OF(PKCS12_SAFEBAG)> bags;
    if (PKCS7_type_is_encrypted(safe) && safe->d.encrypted != nullptr) {
      bags.reset(PKCS12_unpack_p7encdata(safe, pass_, size()));
      if (!bags) FailToDecrypt(CanDecrypt(safe->d.encrypted->enc_data->algorithm));
    } else if (PKCS7_type_is_data(safe) && safe->d.data != nullptr) {
      bags.reset(PKCS12_unpack_p7data(safe));
    }
    Require(env_, bags != nullptr, "format");
    ReadBags(bags.get());
  }

  void ReadBags(const STACK_OF(PKCS12_SAFEBAG) * bags) {
    for (int i = 0; i < sk_PKCS12_SAFEBAG_num(bags); i++) {
      const PKCS12_SAFEBAG* bag = sk_PKCS12_SAFEBAG_value(bags, i);
      int kind = PKCS12_SAFEBAG_get_nid(bag);
      if (kind == NID_safeContentsBag) {
        ReadBags(PKCS12_SAFEBAG_get0_safes(bag));
      } else if (kind == NID_certBag && PKCS12_SAFEBAG_get_bag_nid(bag) == NID_x509Certificate) {
        Keep(Owned<X509>(PKCS12_SAFEBAG_get1_cert(bag)));
      } else if (kind == NID_crlBag) {
        Keep(Owned<X509_CRL>(PKCS12_SAFEBAG_get1_crl(bag)));
      } else if (kind == NID_keyBag && with_key_) {
        contents_.Add(PKCS12_SAFEBAG_get0_p8inf(bag));
      } else if (kind == NID_pkcs8ShroudedKeyBag && with_key_) {
        Owned<PKCS8_PRIV_KEY_INFO> key(PKCS12_decrypt_skey(bag, pass_, size()));
        if (!key) FailToDecrypt(CanDecrypt(PKCS12_SAFEBAG_get0_pkcs8(bag)));
        Keep(std::move(key));
      }
    }
  }

  template <typename T>
  void Keep(Owned<T> object) {
    Require(env_, object != nullptr, "format");
    contents_.Add(object.get());
  }

  void FailToDecrypt(bool has_cipher) { Require(env_, false, has_cipher ? "passphrase" : "cipher"); }

  int size() const { return static_cast<int>(passphrase_.size()); }

  Napi::Env env_;
  Contents contents_;
  std::string passphrase_;
  const char* pass_ = passphrase_.c_str();
  bool with_key_;
};

// readPkcs12(der, passphrase, withKey) -> contents
Napi::Value ReadPkcs12(const Napi::CallbackInfo& info) {
  ErrorScope errors;
  Owned<PKCS12> file = Decode(d2i_PKCS12, ToBytes(info[0]));
  Require(info.Env(), file != nullptr, "not PKCS#12");
  bool with_key = ToBool(info[2]);
  return Pkcs12Reader(info.Env(), ToBytes(info[1]), with_key).Read(file.get());
}

}  // namespace

void ExportBundles(Napi::Env env, Napi::Object exports) {
  exports["readBundle"] = Napi::Function::New<ReadBundle>(env);
  exports["readStrictPem"] = Napi::Function::New<ReadStrictPem>(env);
  exports["readPkcs12"] = Napi::Function::New<ReadPkcs12>(env);
  exports["checkEncryptedKey"] = Napi::Function::New<CheckEncryptedKey>(env);
}

}  // namespace zmtls
