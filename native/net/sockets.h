// The system's stream sockets, alike on POSIX and Windows. No call blocks, and a negative result
// is one of libuv's error codes.

#pragma once

#include <uv.h>

#include <cstdint>
#include <string>
#include <string_view>

namespace zmtls {

// As JavaScript names them.
enum Family { kLocal = 0, kIPv4 = 4, kIPv6 = 6 };

struct SocketName {
  std::string host;
  int port;
};

// Owns its descriptor.
class Socket {
 public:
  Socket() = default;
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket() { Close(); }

  int Open(Family family);
  // Takes the next connection that waits at `listener`.
  int Accept(const Socket& listener);
  // Refers to what a descriptor of someone else's does, to be polled and nothing more.
  int Mirror(int64_t descriptor);
  void Close();

  // An option that this system lacks gives UV_ENOTSUP.
  int SetOption(std::string_view name, int value);
  // `host` is a numeric address, or the path of a local socket.
  int Listen(std::string_view host, int port, int backlog);
  // Gives 1 if the connection is still being made.
  int Connect(std::string_view host, int port);
  // Without a descriptor, keeps where `other` connected to.
  void RememberTarget(const Socket& other);
  // Opens, and connects to where `other` did.
  int ConnectAs(const Socket& other);
  // What became of such a connection, once the socket is writable.
  int TakeError();
  bool GetName(bool remote, SocketName& name) const;
  // Where nothing listens at a local port, the system may give a client that very port, and connect
  // it to itself. Such a one will close with a reset, since TIME_WAIT would keep the server out.
  bool ResetIfLooped();

  // Gives 0 at the end of the stream.
  int64_t Receive(char* data, size_t size);
  int64_t Send(std::string_view first, std::string_view second);

  uv_os_sock_t descriptor() const { return descriptor_; }
  bool is_open() const { return descriptor_ != kNone; }

 private:
  static constexpr uv_os_sock_t kNone = static_cast<uv_os_sock_t>(-1);

  int Adopt(uv_os_sock_t descriptor);

  uv_os_sock_t descriptor_ = kNone;
  Family family_ = kLocal;
  bool borrowed_ = false;
  SocketName dialled_ = {};
};

}  // namespace zmtls
