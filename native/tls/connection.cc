#include "connection.h"

#include <algorithm>

#include "../pki/names.h"
#include "context.h"
#include "filter.h"

namespace zmtls {
namespace {

// A memory BIO counts in int, and grows by a third.
constexpr size_t kMaxSize = 1 << 30;

// Every call leaves these in `status`, which saves a second call or an object to fetch them.
enum Field { kState, kPending, kHeld, kChunks, kFieldCount };

struct Status {
  Napi::Reference<Napi::Uint32Array> array;
  uint32_t* fields;
};

Bytes Tail(Napi::Value array, Napi::Value offset) {
  Bytes bytes = ToBytes(array);
  size_t start = ToSize(offset, 0, bytes.size);
  return {bytes.data + start, bytes.size - start};
}

class Connection : public Napi::ObjectWrap<Connection> {
 public:
  // new Connection(context, verifier | undefined, options)
  explicit Connection(const Napi::CallbackInfo& info)
      : Napi::ObjectWrap<Connection>(info), status_(info.Env().GetInstanceData<Status>()->fields) {
    Napi::Env env = info.Env();
    SSL_CTX* context = ToWrapped<Context>(info[0]).get();
    auto rules = info[1].IsUndefined() ? nullptr : ToWrapped<Verifier>(info[1]).rules();
    Napi::Object options = ToObject(info[2]);
    Filter::Limits limits = {ToSize(options["chunkSize"], 1, kMaxSize),
                             ToSize(options["maxHandshakeSize"], 1, kMaxSize),
                             ToSize(options["recordsPerKey"], 1, kMaxSize)};
    ErrorScope errors;
    auto filter = std::make_unique<Filter>(context, limits);
    Require(env, filter->ssl() != nullptr, "memory");
    if (ToBool(options["server"])) {
      Handshake::FindPsk find_psk;
      if (ToBool(options["acceptPsk"])) find_psk = [this](auto name) { return FindPsk(name); };
      Require(env, filter->handshake().Accept(filter->ssl(), rules, find_psk), "accept");
    } else {
      Connect(*filter, rules, options);
    }
    filter_ = std::move(filter);
    Publish();
  }

  // decrypt(input, start, out, offset) -> plaintext bytes written
  Napi::Value Decrypt(const Napi::CallbackInfo& info) {
    Filter& filter = Live();
    Bytes input = Tail(info[0], info[1]);
    Bytes out = Tail(info[2], info[3]);
    if (filter.active() && input.size > 0 && out.size < filter.held() + input.size) {
      throw Napi::RangeError::New(Env(), "expected room for plaintextBound() bytes");
    }
    ErrorScope errors;
    size_t written = 0;
    for (size_t at = 0; at < input.size && filter.active();) {
      at += filter.Feed({input.data + at, input.size - at});
      if (filter.state() == Filter::kOpen) {
        written += filter.Read(out.data + written, out.size - written);
      } else if (filter.state() == Filter::kHandshaking) {
        in_handshake_ = true;
        filter.Shake();
        in_handshake_ = false;
        // FindPsk runs JavaScript, which may have detached or shrunk either buffer.
        if (Tail(info[0], info[1]).size != input.size || Tail(info[2], info[3]).size != out.size) {
          throw Napi::RangeError::New(Env(), "expected the buffers to keep their size");
        }
      }
    }
    return Finish(written);
  }

  // encrypt(plain, start, end, out, offset) -> ciphertext bytes written
  Napi::Value Encrypt(const Napi::CallbackInfo& info) {
    Filter& filter = Live();
    Bytes plain = ToBytes(info[0]);
    size_t at = ToSize(info[1], 0, plain.size);
    size_t end = ToSize(info[2], at, std::min(plain.size, at + kMaxSize));
    Bytes out = Tail(info[3], info[4]);
    ErrorScope errors;
    size_t written = filter.Drain(out.data, out.size);
    for (; at < end && filter.state() == Filter::kOpen; at += Filter::kRecordSize) {
      filter.Write({plain.data + at, std::min(Filter::kRecordSize, end - at)});
      written += filter.Drain(out.data + written, out.size - written);
    }
    return Finish(written);
  }

  // drain(out, offset) -> ciphertext bytes written
  Napi::Value Drain(const Napi::CallbackInfo& info) {
    Bytes out = Tail(info[0], info[1]);
    return Finish(Live().Drain(out.data, out.size));
  }

  void Close(const Napi::CallbackInfo&) {
    ErrorScope errors;
    Live().Close();
    Publish();
  }

  void Rest(const Napi::CallbackInfo&) { Live().Rest(); }

  void Destroy(const Napi::CallbackInfo&) {
    if (filter_) Live();
    filter_.reset();
  }

  // Undefined unless the peer was verified.
  Napi::Value Peer(const Napi::CallbackInfo&) {
    Filter& filter = Live();
    Napi::Env env = Env();
    if (!filter.verified()) return env.Undefined();
    ErrorScope errors;
    const Handshake& handshake = filter.handshake();
    Napi::Object peer = Napi::Object::New(env);
    peer["cipher"] = SSL_CIPHER_get_name(SSL_get_current_cipher(filter.ssl()));
    peer["resumed"] = SSL_session_reused(filter.ssl()) && !handshake.psk_identity();
    peer["presented"] = FromChain(env, handshake.presented());
    peer["path"] = FromChain(env, handshake.verdict().path.get());
    if (handshake.psk_identity()) peer["pskIdentity"] = *handshake.psk_identity();
    if (X509* own = sk_X509_value(handshake.presented(), 0)) {
      peer["keyHash"] = FromBytes(env, HashPublicKey(own));
      peer["names"] = NamesOf(env, own);
    }
    return peer;
  }

  Napi::Value Failure(const Napi::CallbackInfo&) {
    Filter& filter = Live();
    const Handshake& handshake = filter.handshake();
    Napi::Object failure = Napi::Object::New(Env());
    failure["reason"] = filter.reason();
    if (filter.alert() > 0) failure["alert"] = filter.alert();
    if (handshake.presented() && handshake.verdict().code != X509_V_OK) {
      failure["faults"] = FaultsOf(Env(), handshake.verdict());
      failure["presented"] = FromChain(Env(), handshake.presented());
    }
    return failure;
  }

  // judge(verifier, peerIsServer, name) -> faults
  Napi::Value Judge(const Napi::CallbackInfo& info) {
    ErrorScope errors;
    return FaultsOf(Env(), JudgeAgain(info));
  }

  // lastValidSecond(verifier, peerIsServer, name) -> of the path that it accepts, if any
  Napi::Value LastValidSecond(const Napi::CallbackInfo& info) {
    ErrorScope errors;
    return LastValidSecondOf(Env(), JudgeAgain(info));
  }

  // A client's latest ticket with its secret, or undefined.
  Napi::Value Ticket(const Napi::CallbackInfo&) {
    Filter& filter = Live();
    SSL_SESSION* session = SSL_get_session(filter.ssl());
    if (!filter.verified() || session == nullptr || !SSL_SESSION_has_ticket(session)) {
      return Env().Undefined();
    }
    ErrorScope errors;
    return FromSecret(Env(), i2d_SSL_SESSION, session);
  }

 private:
  // Far cheaper than from the certificates' bytes: they are parsed, and their signatures verified.
  Verdict JudgeAgain(const Napi::CallbackInfo& info) {
    std::shared_ptr<const Rules> rules = ToWrapped<Verifier>(info[0]).rules();
    bool peer_is_server = ToBool(info[1]);
    std::string name = ToText(info[2]);
    const Handshake& handshake = Live().handshake();
    return rules->Judge(handshake.presented(), peer_is_server, name, &handshake.verdict());
  }

  void Connect(Filter& filter, std::shared_ptr<const Rules> rules, Napi::Object options) {
    Handshake& handshake = filter.handshake();
    std::string name = ToText(options["servername"]);
    Require(Env(), handshake.Connect(filter.ssl(), rules, name, ToBool(options["sendName"])),
            "connect");
    if (Napi::Value psk = options["psk"]; !psk.IsUndefined()) {
      std::string identity = ToText(ToObject(psk)["identity"]);
      Require(Env(), handshake.OfferPsk(filter.ssl(), identity, ToBytes(ToObject(psk)["key"])),
              "psk");
    } else if (Napi::Value ticket = options["ticket"]; !ticket.IsUndefined()) {
      Owned<Chain> intermediates = ToChain(ToObject(ticket)["intermediates"]);
      handshake.OfferTicket(filter.ssl(), ToBytes(ToObject(ticket)["session"]),
                            std::move(intermediates));
    }
    filter.Shake();
  }

  // Asks the method `findPsk` of the JavaScript object. No exception may cross OpenSSL's frames,
  // and a worker that is being terminated fails any call, so every failure means "no key".
  std::string_view FindPsk(std::string_view identity) {
    try {
      Napi::Object self = Value();
      Napi::Value key =
          self.Get("findPsk").As<Napi::Function>().Call(self, {FromBytes(Env(), identity)});
      if (!key.IsUndefined()) return ToBytes(key);
    } catch (const Napi::Error&) {
    }
    return {};
  }

  Filter& Live() {
    if (!filter_) throw Napi::Error::New(Env(), "the connection is destroyed");
    if (in_handshake_) throw Napi::Error::New(Env(), "the connection is in a callback");
    return *filter_;
  }

  void Publish() {
    status_[kState] = filter_->state();
    status_[kPending] = static_cast<uint32_t>(filter_->pending());
    status_[kHeld] = static_cast<uint32_t>(filter_->held());
    status_[kChunks] = static_cast<uint32_t>(filter_->TakeChunkCount());
  }

  Napi::Value Finish(size_t written) {
    filter_->Trim();
    Publish();
    return Napi::Number::New(Env(), static_cast<double>(written));
  }

  uint32_t* status_;
  std::unique_ptr<Filter> filter_;
  bool in_handshake_ = false;
};

}  // namespace

void ExportConnection(Napi::Env env, Napi::Object exports) {
  Napi::Uint32Array status = Napi::Uint32Array::New(env, kFieldCount);
  env.SetInstanceData(new Status{Napi::Persistent(status), status.Data()});
  exports["status"] = status;
  exports["Connection"] =
      Connection::DefineClass(env, "Connection",
                              {Connection::InstanceMethod<&Connection::Decrypt>("decrypt"),
                               Connection::InstanceMethod<&Connection::Encrypt>("encrypt"),
                               Connection::InstanceMethod<&Connection::Drain>("drain"),
                               Connection::InstanceMethod<&Connection::Close>("close"),
                               Connection::InstanceMethod<&Connection::Rest>("rest"),
                               Connection::InstanceMethod<&Connection::Destroy>("destroy"),
                               Connection::InstanceMethod<&Connection::Peer>("peer"),
                               Connection::InstanceMethod<&Connection::Failure>("failure"),
                               Connection::InstanceMethod<&Connection::Judge>("judge"),
                               Connection::InstanceMethod<&Connection::LastValidSecond>(
                                   "lastValidSecond"),
                               Connection::InstanceMethod<&Connection::Ticket>("ticket")});
}

}  // namespace zmtls
