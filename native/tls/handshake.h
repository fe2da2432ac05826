#pragma once

#include <functional>
#include <optional>

#include "../pki/verifier.h"

namespace zmtls {

// Who the peer is. OpenSSL calls in here during a handshake, so that a refusal becomes an alert.
// Nothing here throws: the frames below are C.
class Handshake {
 public:
  // Gives the key of a PSK identity, borrowed until JavaScript runs again, or nothing.
  using FindPsk = std::function<std::string_view(std::string_view identity)>;

  static void Install(SSL_CTX* context);

  // Without `rules`, a server asks for no certificate and admits anyone.
  bool Accept(SSL* ssl, std::shared_ptr<const Rules> rules, FindPsk find_psk);
  bool Connect(SSL* ssl, std::shared_ptr<const Rules> rules, std::string name, bool send_name);
  bool OfferPsk(SSL* ssl, std::string_view identity, std::string_view key);
  // Offers the ticket only if the server that gave it would still pass.
  void OfferTicket(SSL* ssl, std::string_view ticket, Owned<Chain> intermediates);

  // The last word once OpenSSL has finished. No plaintext moves unless it is true.
  bool Conclude(SSL* ssl);

  // Why we refused, if not for a certificate.
  const char* refusal() const { return refusal_; }
  const Verdict& verdict() const { return verdict_; }
  Chain* presented() const { return presented_.get(); }
  const std::optional<std::string>& psk_identity() const { return psk_identity_; }

 private:
  static Handshake& Of(SSL* ssl);
  static int OnClientHello(SSL* ssl, int* alert, void*);
  static int OnExtensionsRead(SSL* ssl, int* alert, void*);
  static int OnProtocols(SSL* ssl, const unsigned char** chosen, unsigned char* chosen_size,
                         const unsigned char* offered, unsigned offered_size, void*);
  static int OnCertificate(X509_STORE_CTX* check, void*);
  static int OnUsePsk(SSL* ssl, const EVP_MD* digest, const unsigned char** identity, size_t* size,
                      SSL_SESSION** session);
  static int OnFindPsk(SSL* ssl, const unsigned char* identity, size_t size, SSL_SESSION** session);
  static int OnIssueTicket(SSL* ssl, void*);
  static SSL_TICKET_RETURN OnTicket(SSL* ssl, SSL_SESSION* session, const unsigned char*, size_t,
                                    SSL_TICKET_STATUS status, void*);

  bool Judge(SSL* ssl, Owned<Chain> presented);
  bool AgreedOnProtocol(SSL* ssl);
  void Forget();

  std::shared_ptr<const Rules> rules_;
  std::string name_;
  FindPsk find_psk_;
  Owned<SSL_SESSION> offered_psk_;
  std::string offered_identity_;

  const char* refusal_ = nullptr;
  Verdict verdict_;
  Owned<Chain> presented_;
  std::optional<std::string> psk_identity_;
};

}  // namespace zmtls
