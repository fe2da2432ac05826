#include "context.h"

#include "../pki/verifier.h"
#include "handshake.h"

namespace zmtls {
namespace {

// The limit on a handshake counts bytes as they arrive. OpenSSL 3.2 named these two options, and
// an addon that was built with older headers must set them too.
constexpr uint64_t kNoCertificateCompression = SSL_OP_BIT(33) | SSL_OP_BIT(34);

// Every peer with `ca` would refuse such a chain, and only some versions of OpenSSL say so early.
bool HasWeakSignature(const Chain* chain, int level) {
  for (int i = 0; i < sk_X509_num(chain); i++) {
    X509* certificate = sk_X509_value(chain, i);
    int bits = 0;
    if (!IsRoot(certificate) &&
        X509_get_signature_info(certificate, nullptr, nullptr, &bits, nullptr) &&
        bits < SecurityBits(level)) {
      return true;
    }
  }
  return false;
}

// Context.canOffer(groups, securityLevel) -> whether a ClientHello for TLS 1.3 can be made of them.
// OpenSSL takes any group that it knows, and finds out only then.
Napi::Value CanOffer(const Napi::CallbackInfo& info) {
  std::string groups = ToText(info[0]);
  int level = ToSecurityLevel(info[1]);
  ErrorScope errors;
  Owned<SSL_CTX> context(SSL_CTX_new(TLS_client_method()));
  Owned<SSL> ssl(context ? SSL_new(context.get()) : nullptr);
  Require(info.Env(), ssl && SSL_set_min_proto_version(ssl.get(), TLS1_3_VERSION), "memory");
  SSL_set_max_proto_version(ssl.get(), TLS1_3_VERSION);
  SSL_set_ciphersuites(ssl.get(), "TLS_AES_256_GCM_SHA384");
  SSL_set_security_level(ssl.get(), level);
  SSL_set_bio(ssl.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  bool known = SSL_set1_groups_list(ssl.get(), groups.c_str());
  ErrorScope::Clear();
  bool offered = known && SSL_get_error(ssl.get(), SSL_connect(ssl.get())) == SSL_ERROR_WANT_READ;
  return Napi::Boolean::New(info.Env(), offered);
}

}  // namespace

// new Context({ ciphers, securityLevel, groups?, chain, key?, trust? })
Context::Context(const Napi::CallbackInfo& info) : Napi::ObjectWrap<Context>(info) {
  Napi::Env env = info.Env();
  Napi::Object options = ToObject(info[0]);
  int level = ToSecurityLevel(options["securityLevel"]);
  ErrorScope errors;
  context_.reset(SSL_CTX_new(TLS_method()));
  SSL_CTX* context = get();
  Require(env,
          context != nullptr && SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
              SSL_CTX_set_max_proto_version(context, TLS1_3_VERSION),
          "memory");

  // An openssl.cnf may have set any of these.
  SSL_CTX_clear_options(context, SSL_OP_ALLOW_NO_DHE_KEX | SSL_OP_NO_TICKET |
                                     SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_ENABLE_MIDDLEBOX_COMPAT);
  SSL_CTX_set_options(context, kNoCertificateCompression | SSL_OP_CIPHER_SERVER_PREFERENCE |
                                   SSL_OP_PRIORITIZE_CHACHA);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_security_level(context, level);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 1);
  SSL_CTX_set_max_early_data(context, 0);
  Handshake::Install(context);

  Require(env, SSL_CTX_set_ciphersuites(context, ToText(options["ciphers"]).c_str()), "ciphers");
  if (Napi::Value groups = options["groups"]; !groups.IsUndefined()) {
    std::string list = ToText(groups);
    Require(env, SSL_CTX_set1_groups_list(context, list.c_str()), "groups");
  }

  if (Napi::Value key = options["key"]; !key.IsUndefined()) {
    Owned<Chain> chain = ToChain(options["chain"]);
    Require(env, !HasWeakSignature(chain.get(), level), "signature");
    Owned<X509> own(sk_X509_shift(chain.get()));
    Require(env,
            own && SSL_CTX_use_cert_and_key(context, own.get(), ToKey(key).get(), chain.get(), 1),
            "identity");
    // As in node:tls, intermediates that stand among the trusted certificates complete the chain.
    if (Napi::Value trust = options["trust"];
        !trust.IsUndefined() && sk_X509_num(chain.get()) == 0) {
      X509_STORE* store = ToWrapped<Trust>(trust).anchors()->store.get();
      SSL_CTX_set1_chain_cert_store(context, store);
      SSL_CTX_build_cert_chain(context,
                               SSL_BUILD_CHAIN_FLAG_NO_ROOT | SSL_BUILD_CHAIN_FLAG_IGNORE_ERROR);
      SSL_CTX_set1_chain_cert_store(context, nullptr);
    }
  }
  info.This().As<Napi::Object>().TypeTag(&kTag);
}

Napi::Function Context::Define(Napi::Env env) {
  return DefineClass(env, "Context", {StaticMethod<CanOffer>("canOffer")});
}

}  // namespace zmtls
