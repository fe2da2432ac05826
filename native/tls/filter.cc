#include "filter.h"

#include <openssl/buffer.h>

#include <algorithm>
#include <utility>

namespace zmtls {
namespace {

constexpr size_t kHeaderSize = SSL3_RT_HEADER_LENGTH;
// Records and handshake messages in a row that carry no plaintext. A key update is one of each.
constexpr size_t kMaxStepsWithoutData = 64;
// OpenSSL answers a key update that asks for one, so a peer alone can fill the outgoing BIO.
constexpr size_t kMaxUndrainedAnswers = 1024;
constexpr size_t kMaxIdleBuffer = 512;
constexpr size_t kBusyCalls = 64;

void TrimBuffer(BIO* bio) {
  if (BIO_ctrl_pending(bio) != 0) return;
  BUF_MEM* buffer = nullptr;
  BIO_get_mem_ptr(bio, &buffer);
  if (buffer->max <= kMaxIdleBuffer) return;
  if (BUF_MEM* empty = BUF_MEM_new()) BIO_set_mem_buf(bio, empty, BIO_CLOSE);
}

}  // namespace

Filter::Filter(SSL_CTX* context, Limits limits) : limits_(limits) {
  Owned<SSL> ssl(SSL_new(context));
  Owned<BIO> incoming(BIO_new(BIO_s_mem()));
  Owned<BIO> outgoing(BIO_new(BIO_s_mem()));
  if (!ssl || !incoming || !outgoing) return;
  ssl_ = std::move(ssl);
  incoming_ = incoming.release();
  outgoing_ = outgoing.release();
  SSL_set_bio(ssl_.get(), incoming_, outgoing_);
  // An empty BIO means "retry", not the end of the stream.
  BIO_set_mem_eof_return(incoming_, -1);
  SSL_set_max_cert_list(ssl_.get(), limits.handshake_size);
  SSL_set_msg_callback(ssl_.get(), OnMessage);
  SSL_set_msg_callback_arg(ssl_.get(), this);
}

void Filter::OnMessage(int sent, int, int type, const void* data, size_t size, SSL*, void* self) {
  if (sent) return;
  Filter& filter = *static_cast<Filter*>(self);
  if (type == SSL3_RT_ALERT && size == 2) {
    int alert = static_cast<const unsigned char*>(data)[1];
    if (alert != SSL_AD_USER_CANCELLED) filter.alert_ = alert;
  } else if (type == SSL3_RT_HEADER || type == SSL3_RT_HANDSHAKE) {
    if (filter.state_ == kOpen) filter.steps_without_data_++;
    const auto* message = static_cast<const unsigned char*>(data);
    if (type == SSL3_RT_HANDSHAKE && size > 0 && message[0] == SSL3_MT_KEY_UPDATE &&
        message[size - 1] == SSL_KEY_UPDATE_REQUESTED) {
      filter.undrained_answers_++;
    }
  }
}

void Filter::Shake() {
  ErrorScope::Clear();
  int result = SSL_do_handshake(ssl());
  if (result != 1) return Interpret(result);
  verified_ = handshake_.Conclude(ssl());
  if (!verified_) return Abort(handshake_.refusal());
  state_ = kOpen;
}

// Follows the lengths in the record headers. OpenSSL judges them; this only counts.
size_t Filter::Frame(std::string_view input) {
  size_t taken = 0;
  for (; held_ < kHeaderSize; held_++) {
    if (taken == input.size()) return taken;
    body_size_ = static_cast<uint16_t>(body_size_ << 8 | Unsigned(input)[taken++]);
  }
  size_t missing = kHeaderSize + body_size_ - held_;
  size_t body = std::min(missing, input.size() - taken);
  held_ = body == missing ? 0 : held_ + body;
  return taken + body;
}

size_t Filter::Feed(std::string_view input) {
  size_t size = Frame(input);
  if (state_ == kHandshaking && (handshake_size_ += size) > limits_.handshake_size) {
    Abort("handshake too large");
    return size;
  }
  for (size_t at = 0; at < size; at += limits_.chunk_size, chunks_++) {
    int chunk = static_cast<int>(std::min(limits_.chunk_size, size - at));
    if (BIO_write(incoming_, input.data() + at, chunk) != chunk) {
      Fail("malloc failure");
      break;
    }
  }
  return size;
}

size_t Filter::Read(char* out, size_t room) {
  size_t size = 0;
  ErrorScope::Clear();
  // One call is enough: the BIO holds at most one record, and `room` suffices for it.
  int result = SSL_read_ex(ssl(), out, room, &size);
  if (result == 1) {
    steps_without_data_ = 0;
    return size;
  }
  Interpret(result);
  if (state_ == kOpen &&
      (steps_without_data_ > kMaxStepsWithoutData || undrained_answers_ > kMaxUndrainedAnswers)) {
    Abort("no progress");
  }
  return 0;
}

void Filter::Write(std::string_view plain) {
  ErrorScope::Clear();
  if (records_written_ >= limits_.records_per_key && SSL_is_init_finished(ssl())) {
    // Each side counts for its own direction, so the peer need not follow.
    if (!SSL_key_update(ssl(), SSL_KEY_UPDATE_NOT_REQUESTED)) return Fail(FirstReason());
    records_written_ = 0;
  }
  records_written_++;
  size_t size = 0;
  int result = SSL_write_ex(ssl(), plain.data(), plain.size(), &size);
  if (result == 1) return;
  Interpret(result);
  // OpenSSL waits for the rest of a handshake message, and the plaintext cannot wait with it.
  if (state_ == kOpen) Abort("unfinished message");
}

size_t Filter::Drain(char* out, size_t room) {
  size_t waiting = pending();
  size_t size = std::min(room, waiting);
  if (size == waiting) undrained_answers_ = 0;
  for (size_t at = 0; at < size; at += limits_.chunk_size, chunks_++) {
    BIO_read(outgoing_, out + at, static_cast<int>(std::min(limits_.chunk_size, size - at)));
  }
  return size;
}

void Filter::Close() {
  if (state_ == kFailed) return;
  if (verified_ && !(SSL_get_shutdown(ssl()) & SSL_SENT_SHUTDOWN)) SSL_shutdown(ssl());
  state_ = kClosed;
}

void Filter::Rest() {
  calls_ = 0;
  SSL_set_mode(ssl(), SSL_MODE_RELEASE_BUFFERS);
}

void Filter::Trim() {
  if (state_ == kOpen && ++calls_ >= kBusyCalls) {
    if (calls_ == kBusyCalls) SSL_clear_mode(ssl(), SSL_MODE_RELEASE_BUFFERS);
    return;
  }
  TrimBuffer(incoming_);
  TrimBuffer(outgoing_);
}

size_t Filter::TakeChunkCount() { return std::exchange(chunks_, 0); }

void Filter::Interpret(int result) {
  switch (SSL_get_error(ssl(), result)) {
    case SSL_ERROR_WANT_READ:
      return;
    case SSL_ERROR_ZERO_RETURN:
      if (!verified_) return Fail("closed in handshake");
      state_ = kClosed;
      return;
    case SSL_ERROR_SSL:
      return Fail(handshake_.refusal() != nullptr ? handshake_.refusal() : FirstReason());
    // A memory BIO takes all it is given unless memory runs out, and makes no system call.
    case SSL_ERROR_WANT_WRITE:
    case SSL_ERROR_SYSCALL:
      return Fail(alert_ == SSL_AD_CLOSE_NOTIFY ? "closed in handshake" : "malloc failure");
    // The rest ask to resume a callback that paused, and none of ours does.
    default:
      return Fail("internal error");
  }
}

// OpenSSL has no call that sends a fatal alert. Ending its input makes it send decode_error.
void Filter::Abort(const char* reason) {
  (void)BIO_reset(incoming_);
  BIO_set_mem_eof_return(incoming_, 0);
  char ignored;
  SSL_read(ssl(), &ignored, 1);
  Fail(reason);
}

void Filter::Fail(std::string reason) {
  reason_ = std::move(reason);
  state_ = kFailed;
  (void)BIO_reset(incoming_);
}

}  // namespace zmtls
