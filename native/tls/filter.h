#pragma once

#include <cstdint>

#include "handshake.h"

namespace zmtls {

// OpenSSL as a filter: one SSL between two memory BIOs, with no socket and no JavaScript.
class Filter {
 public:
  enum State { kHandshaking, kOpen, kClosed, kFailed };

  struct Limits {
    size_t chunk_size;
    size_t handshake_size;
    size_t records_per_key;
  };

  static constexpr size_t kRecordSize = SSL3_RT_MAX_PLAIN_LENGTH;

  // Check ssl() afterwards, and give it a role through handshake().
  Filter(SSL_CTX* context, Limits limits);

  // Advances the handshake as far as the input so far allows.
  void Shake();
  // Takes `input` up to the end of one record, and gives how much that was.
  size_t Feed(std::string_view input);
  // Gives the plaintext of what was fed. It is never longer than its ciphertext.
  size_t Read(char* out, size_t room);
  // Encrypts at most kRecordSize bytes.
  void Write(std::string_view plain);
  size_t Drain(char* out, size_t room);
  void Close();
  // Ends a call. Gives back the buffers, unless calls have come so often that they are worth keeping.
  void Trim();
  // Forgets how often calls have come, so that the next ones give the buffers back.
  void Rest();

  SSL* ssl() const { return ssl_.get(); }
  Handshake& handshake() { return handshake_; }
  State state() const { return state_; }
  bool active() const { return state_ == kHandshaking || state_ == kOpen; }
  bool verified() const { return verified_; }
  size_t pending() const { return BIO_ctrl_pending(outgoing_); }
  // The bytes fed of a record that is not complete yet.
  size_t held() const { return held_; }
  // How many pieces went through the BIOs since the last call.
  size_t TakeChunkCount();
  const std::string& reason() const { return reason_; }
  // The fatal alert that the peer sent, or -1.
  int alert() const { return alert_; }

 private:
  static void OnMessage(int sent, int, int type, const void* data, size_t size, SSL*, void* self);

  size_t Frame(std::string_view input);
  void Interpret(int result);
  void Abort(const char* reason);
  void Fail(std::string reason);

  Limits limits_;
  Handshake handshake_;
  Owned<SSL> ssl_;
  BIO* incoming_ = nullptr;  // both owned by ssl_
  BIO* outgoing_ = nullptr;

  State state_ = kHandshaking;
  bool verified_ = false;
  std::string reason_;
  int alert_ = -1;

  size_t held_ = 0;
  uint16_t body_size_ = 0;
  size_t handshake_size_ = 0;
  size_t records_written_ = 0;
  size_t steps_without_data_ = 0;
  size_t undrained_answers_ = 0;
  size_t chunks_ = 0;
  size_t calls_ = 0;
};

}  // namespace zmtls
