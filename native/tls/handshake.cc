#include "handshake.h"

#include <utility>

namespace zmtls {
namespace {

constexpr std::string_view kProtocols = "\x07zmtls/1";
constexpr std::string_view kProtocol = kProtocols.substr(1);

// A server notes in each SSL_SESSION how its peer got in. A client may offer several keys and
// tickets, and only the note of the one that OpenSSL chose says what the client has proved.
constexpr char kPskNote = 'P';    // the identity follows
constexpr char kChainNote = 'C';  // the intermediates follow: a ticket keeps only the leaf

// A ticket must fit one record, because OpenSSL cannot write while it holds half a message.
constexpr size_t kMaxChainInTicket = 12 * 1024;

size_t EncodedSize(const Chain* chain) {
  size_t size = 0;
  for (int i = 0; i < sk_X509_num(chain); i++) size += i2d_X509(sk_X509_value(chain, i), nullptr);
  return size;
}

std::string_view NoteOf(SSL_SESSION* session) {
  void* data = nullptr;
  size_t size = 0;
  SSL_SESSION_get0_ticket_appdata(session, &data, &size);
  return {static_cast<char*>(data), size};
}

bool SetNote(SSL_SESSION* session, const std::string& note) {
  return SSL_SESSION_set1_ticket_appdata(session, note.data(), note.size());
}

Owned<Chain> ChainInTicket(SSL_SESSION* session) {
  std::string_view note = NoteOf(session);
  Owned<Chain> chain(sk_X509_new_null());
  if (note.empty() || note[0] != kChainNote ||
      !Append(chain.get(), Share(SSL_SESSION_get0_peer(session)))) {
    return nullptr;
  }
  const unsigned char* end = Unsigned(note) + note.size();
  for (const unsigned char* at = Unsigned(note) + 1; at < end;) {
    if (!Append(chain.get(), Owned<X509>(d2i_X509(nullptr, &at, end - at)))) return nullptr;
  }
  return chain;
}

// The cipher only names the key's hash, SHA-256, which is TLS 1.3's default for external keys.
Owned<SSL_SESSION> SessionForPsk(SSL* ssl, std::string_view key) {
  constexpr unsigned char kAes128GcmSha256[] = {0x13, 0x01};
  const SSL_CIPHER* cipher = SSL_CIPHER_find(ssl, kAes128GcmSha256);
  Owned<SSL_SESSION> session(SSL_SESSION_new());
  if (!session || cipher == nullptr || key.empty() ||
      !SSL_SESSION_set1_master_key(session.get(), Unsigned(key), key.size()) ||
      !SSL_SESSION_set_cipher(session.get(), cipher) ||
      !SSL_SESSION_set_protocol_version(session.get(), TLS1_3_VERSION)) {
    return nullptr;
  }
  return session;
}

bool HasExtension(SSL* ssl, unsigned type) {
  const unsigned char* data;
  size_t size;
  return SSL_client_hello_get0_ext(ssl, type, &data, &size);
}

}  // namespace

void Handshake::Install(SSL_CTX* context) {
  SSL_CTX_set_client_hello_cb(context, OnClientHello, nullptr);
  SSL_CTX_set_tlsext_servername_callback(context, OnExtensionsRead);
  SSL_CTX_set_alpn_select_cb(context, OnProtocols, nullptr);
  SSL_CTX_set_cert_verify_callback(context, OnCertificate, nullptr);
  SSL_CTX_set_session_ticket_cb(context, OnIssueTicket, OnTicket, nullptr);
}

Handshake& Handshake::Of(SSL* ssl) { return *static_cast<Handshake*>(SSL_get_app_data(ssl)); }

bool Handshake::Accept(SSL* ssl, std::shared_ptr<const Rules> rules, FindPsk find_psk) {
  rules_ = std::move(rules);
  find_psk_ = std::move(find_psk);
  SSL_set_accept_state(ssl);
  SSL_set_verify(ssl, rules_ ? SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT : SSL_VERIFY_NONE,
                 nullptr);
  if (find_psk_) SSL_set_psk_find_session_callback(ssl, OnFindPsk);
  return SSL_set_app_data(ssl, this) &&
         SSL_set_session_id_context(ssl, Unsigned(kProtocol), kProtocol.size());
}

bool Handshake::Connect(SSL* ssl, std::shared_ptr<const Rules> rules, std::string name,
                        bool send_name) {
  rules_ = std::move(rules);
  name_ = std::move(name);
  SSL_set_connect_state(ssl);
  SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  return rules_ && SSL_set_app_data(ssl, this) &&
         SSL_set_alpn_protos(ssl, Unsigned(kProtocols), kProtocols.size()) == 0 &&
         (!send_name || SSL_set_tlsext_host_name(ssl, name_.c_str()));
}

bool Handshake::OfferPsk(SSL* ssl, std::string_view identity, std::string_view key) {
  offered_identity_ = identity;
  offered_psk_ = SessionForPsk(ssl, key);
  SSL_set_psk_use_session_callback(ssl, OnUsePsk);
  return offered_psk_ != nullptr;
}

void Handshake::OfferTicket(SSL* ssl, std::string_view ticket, Owned<Chain> intermediates) {
  Owned<SSL_SESSION> session = Decode(d2i_SSL_SESSION, ticket);
  if (!session) return;
  Owned<Chain> chain(sk_X509_new_null());
  if (!Append(chain.get(), Share(SSL_SESSION_get0_peer(session.get()))) ||
      !X509_add_certs(chain.get(), intermediates.get(), X509_ADD_FLAG_UP_REF) ||
      !Judge(ssl, std::move(chain)) || !SSL_set_session(ssl, session.get())) {
    Forget();
  }
}

bool Handshake::Conclude(SSL* ssl) {
  // A session may last for months, and must not keep the lists of its day alive.
  bool verifies = std::exchange(rules_, nullptr) != nullptr;
  if (!AgreedOnProtocol(ssl)) return false;
  if (SSL_session_reused(ssl)) {
    std::string_view note = NoteOf(SSL_get_session(ssl));
    // A client offers a key or a ticket, never both.
    if (offered_psk_) psk_identity_ = offered_identity_;
    if (find_psk_ && !note.empty() && note[0] == kPskNote) psk_identity_ = note.substr(1);
  }
  if (psk_identity_) {
    Forget();
    return true;
  }
  if (!verifies) return true;
  // The certificate that passed must be the one whose key this session proved.
  X509* proved = SSL_get0_peer_certificate(ssl);
  if (verdict_.code == X509_V_OK && proved != nullptr &&
      X509_cmp(proved, sk_X509_value(presented(), 0)) == 0) {
    return true;
  }
  refusal_ = "peer did not return a certificate";
  return false;
}

bool Handshake::Judge(SSL* ssl, Owned<Chain> presented) {
  presented_ = std::move(presented);
  // A refused ticket is no failure, so it must leave nothing for SSL_get_error to find.
  ERR_set_mark();
  verdict_ = rules_ ? rules_->Judge(presented_.get(), !SSL_is_server(ssl), name_) : Verdict();
  ERR_pop_to_mark();
  return verdict_.code == X509_V_OK;
}

void Handshake::Forget() {
  presented_.reset();
  verdict_ = {};
}

bool Handshake::AgreedOnProtocol(SSL* ssl) {
  const unsigned char* chosen;
  unsigned size;
  SSL_get0_alpn_selected(ssl, &chosen, &size);
  if (std::string_view(reinterpret_cast<const char*>(chosen), size) == kProtocol) return true;
  refusal_ = "no application protocol";
  return false;
}

// OpenSSL skips OnProtocols for a client that names none. One that predates TLS 1.3 passes here,
// to be refused for that.
int Handshake::OnClientHello(SSL* ssl, int* alert, void*) {
  if (HasExtension(ssl, TLSEXT_TYPE_application_layer_protocol_negotiation) ||
      !HasExtension(ssl, TLSEXT_TYPE_supported_versions)) {
    return SSL_CLIENT_HELLO_SUCCESS;
  }
  Of(ssl).refusal_ = "no application protocol";
  *alert = SSL_AD_NO_APPLICATION_PROTOCOL;
  return SSL_CLIENT_HELLO_ERROR;
}

// A server with only a pre-shared key would tell a client without one that they share no
// algorithm. This is the one callback that runs after the key was tried and may choose the alert.
int Handshake::OnExtensionsRead(SSL* ssl, int* alert, void*) {
  if (!SSL_is_server(ssl) || SSL_session_reused(ssl) || SSL_get_certificate(ssl) != nullptr) {
    return SSL_TLSEXT_ERR_NOACK;
  }
  Of(ssl).refusal_ = "peer did not return a certificate";
  *alert = SSL_AD_CERTIFICATE_REQUIRED;
  return SSL_TLSEXT_ERR_ALERT_FATAL;
}

int Handshake::OnProtocols(SSL*, const unsigned char** chosen, unsigned char* chosen_size,
                           const unsigned char* offered, unsigned offered_size, void*) {
  int result =
      SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size, Unsigned(kProtocols),
                            kProtocols.size(), offered, offered_size);
  return result == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

int Handshake::OnCertificate(X509_STORE_CTX* check, void*) {
  SSL* ssl =
      static_cast<SSL*>(X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx()));
  Handshake& self = Of(ssl);
  if (!self.AgreedOnProtocol(ssl)) {
    X509_STORE_CTX_set_error(check, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
  }
  // libssl passes all that the peer sent as the untrusted certificates, its own first.
  bool ok = self.Judge(ssl, Owned<Chain>(X509_chain_up_ref(X509_STORE_CTX_get0_untrusted(check))));
  if (ok && EncodedSize(self.presented()) > kMaxChainInTicket) SSL_set_num_tickets(ssl, 0);
  // The code picks the alert, and this one's would be a vague handshake_failure.
  bool none_accepted = self.verdict_.code == X509_V_ERR_APPLICATION_VERIFICATION;
  X509_STORE_CTX_set_error(check, none_accepted ? X509_V_ERR_CERT_REJECTED : self.verdict_.code);
  return ok;
}

int Handshake::OnUsePsk(SSL* ssl, const EVP_MD* digest, const unsigned char** identity,
                        size_t* size, SSL_SESSION** session) {
  Handshake& self = Of(ssl);
  *session = nullptr;
  // After a HelloRetryRequest the hash is settled.
  if (digest != nullptr && EVP_MD_get_type(digest) != NID_sha256) return 1;
  *session = SSL_SESSION_dup(self.offered_psk_.get());
  *identity = Unsigned(self.offered_identity_);
  *size = self.offered_identity_.size();
  return *session != nullptr;
}

int Handshake::OnFindPsk(SSL* ssl, const unsigned char* data, size_t size, SSL_SESSION** session) {
  std::string identity(reinterpret_cast<const char*>(data), size);
  *session = nullptr;
  std::string_view key = Of(ssl).find_psk_(identity);
  // The callback may have used node:crypto.
  ErrorScope::Clear();
  if (key.empty()) return 1;
  Owned<SSL_SESSION> found = SessionForPsk(ssl, key);
  if (!found || !SetNote(found.get(), kPskNote + identity)) return 0;
  // A ticket would save nothing, and would outlast the key's withdrawal.
  SSL_set_num_tickets(ssl, 0);
  *session = found.release();
  return 1;
}

int Handshake::OnIssueTicket(SSL* ssl, void*) {
  Chain* presented = Of(ssl).presented();
  std::string note(1, kChainNote);
  for (int i = 1; i < sk_X509_num(presented); i++) {
    note += Encode(i2d_X509, sk_X509_value(presented, i));
  }
  return SetNote(SSL_get_session(ssl), note);
}

// A ticket whose holder no longer passes is ignored. The full handshake then names the reason.
SSL_TICKET_RETURN Handshake::OnTicket(SSL* ssl, SSL_SESSION* session, const unsigned char*, size_t,
                                      SSL_TICKET_STATUS status, void*) {
  if (status != SSL_TICKET_SUCCESS && status != SSL_TICKET_SUCCESS_RENEW) {
    return SSL_TICKET_RETURN_IGNORE_RENEW;
  }
  Handshake& self = Of(ssl);
  if (!self.rules_ || self.Judge(ssl, ChainInTicket(session))) return SSL_TICKET_RETURN_USE_RENEW;
  self.Forget();
  return SSL_TICKET_RETURN_IGNORE_RENEW;
}

}  // namespace zmtls
