#include "sockets.h"

#include <cerrno>
#include <cstddef>

#ifndef _WIN32
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <unistd.h>
#endif

namespace zmtls {
namespace {

#ifdef _WIN32
int LastError() { return uv_translate_sys_error(WSAGetLastError()); }
#else
int LastError() { return uv_translate_sys_error(errno); }
#endif

// Windows and macOS may run out of buffers for a moment. The connection is sound, and a caller that
// took it for broken would leave a gap in the stream.
int SendError() {
  int error = LastError();
  return error == UV_ENOBUFS ? UV_EAGAIN : error;
}

struct SocketOption {
  std::string_view name;
  int level;
  int number;
};

constexpr SocketOption kSocketOptions[] = {
    {"noDelay", IPPROTO_TCP, TCP_NODELAY},
    {"keepAlive", SOL_SOCKET, SO_KEEPALIVE},
    {"sendBuffer", SOL_SOCKET, SO_SNDBUF},
    {"receiveBuffer", SOL_SOCKET, SO_RCVBUF},
    {"onlyIPv6", IPPROTO_IPV6, IPV6_V6ONLY},
    {"typeOfService", IPPROTO_IP, IP_TOS},
#ifdef _WIN32
    // There SO_REUSEADDR would let another program take the port over.
    {"rebind", SOL_SOCKET, SO_EXCLUSIVEADDRUSE},
#else
    {"rebind", SOL_SOCKET, SO_REUSEADDR},
    {"trafficClass", IPPROTO_IPV6, IPV6_TCLASS},
#endif
#ifdef __linux__
    {"keepAliveIdle", IPPROTO_TCP, TCP_KEEPIDLE},
    {"keepAliveInterval", IPPROTO_TCP, TCP_KEEPINTVL},
    {"keepAliveCount", IPPROTO_TCP, TCP_KEEPCNT},
    {"retransmitTimeout", IPPROTO_TCP, TCP_USER_TIMEOUT},
#endif
};

struct Address {
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
    sockaddr_storage room;
#ifndef _WIN32
    sockaddr_un local;
#endif
  };
  socklen_t size = sizeof room;

  Address() : room() {}

  int Set(Family family, std::string_view host, int port) {
    size = static_cast<socklen_t>(family == kIPv4 ? sizeof v4 : sizeof v6);
    if (family == kIPv4) return uv_ip4_addr(std::string(host).c_str(), port, &v4);
    if (family == kIPv6) return uv_ip6_addr(std::string(host).c_str(), port, &v6);
#ifdef _WIN32
    return UV_EAFNOSUPPORT;
#else
    if (host.size() >= sizeof local.sun_path) return UV_ENAMETOOLONG;
    local.sun_family = AF_UNIX;
    host.copy(local.sun_path, host.size());
    // The size is part of an abstract name, which begins with a NUL.
    size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + host.size());
    return 0;
#endif
  }
};

}  // namespace

int Socket::Open(Family family) {
  family_ = family;
  int domain = family == kIPv4 ? AF_INET : family == kIPv6 ? AF_INET6 : AF_UNIX;
#if defined(__linux__)
  return Adopt(socket(domain, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
#elif defined(_WIN32)
  constexpr DWORD kFlags = WSA_FLAG_OVERLAPPED | WSA_FLAG_NO_HANDLE_INHERIT;
  return Adopt(WSASocketW(domain, SOCK_STREAM, 0, nullptr, 0, kFlags));
#else
  return Adopt(socket(domain, SOCK_STREAM, 0));
#endif
}

int Socket::Accept(const Socket& listener) {
  family_ = listener.family_;
#ifdef __linux__
  return Adopt(accept4(listener.descriptor_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
#else
  int status = Adopt(accept(listener.descriptor_, nullptr, nullptr));
  // Winsock's name for a connection that broke while it waited. The listener is sound.
  return status == UV_ECONNRESET ? UV_ECONNABORTED : status;
#endif
}

// On POSIX libuv knows a poll by its descriptor, and the owner may have one for this. On Windows
// two polls of one socket clash only while both are started, so the owner must not start its own.
int Socket::Mirror(int64_t descriptor) {
#ifdef _WIN32
  descriptor_ = static_cast<uv_os_sock_t>(descriptor);
  borrowed_ = true;
  return 0;
#else
  descriptor_ = fcntl(static_cast<int>(descriptor), F_DUPFD_CLOEXEC, 0);
  return descriptor_ == kNone ? LastError() : 0;
#endif
}

// Child processes must not inherit it, and no call on it may block.
int Socket::Adopt(uv_os_sock_t descriptor) {
  if (descriptor == kNone) return LastError();
  descriptor_ = descriptor;
#if defined(_WIN32)
  SetHandleInformation(reinterpret_cast<HANDLE>(descriptor), HANDLE_FLAG_INHERIT, 0);
  u_long never_blocks = 1;
  ioctlsocket(descriptor, FIONBIO, &never_blocks);
#elif !defined(__linux__)
  fcntl(descriptor, F_SETFD, FD_CLOEXEC);
  fcntl(descriptor, F_SETFL, O_NONBLOCK);
#endif
#ifdef SO_NOSIGPIPE
  int on = 1;
  setsockopt(descriptor, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
#endif
  return 0;
}

void Socket::Close() {
  if (descriptor_ != kNone && !borrowed_) {
#ifdef _WIN32
    closesocket(descriptor_);
#else
    close(descriptor_);
#endif
  }
  descriptor_ = kNone;
}

int Socket::SetOption(std::string_view name, int value) {
  for (const SocketOption& option : kSocketOptions) {
    if (option.name != name) continue;
    const char* bytes = reinterpret_cast<const char*>(&value);
    return setsockopt(descriptor_, option.level, option.number, bytes, sizeof value) ? LastError()
                                                                                     : 0;
  }
  return UV_ENOTSUP;
}

int Socket::Listen(std::string_view host, int port, int backlog) {
  Address address;
  if (int status = address.Set(family_, host, port)) return status;
  bool failed = bind(descriptor_, &address.any, address.size) || listen(descriptor_, backlog);
  return failed ? LastError() : 0;
}

int Socket::Connect(std::string_view host, int port) {
  Address address;
  if (int status = address.Set(family_, host, port)) return status;
  dialled_ = {std::string(host), port};
  if (connect(descriptor_, &address.any, address.size) == 0) return 0;
#ifdef _WIN32
  return WSAGetLastError() == WSAEWOULDBLOCK ? 1 : LastError();
#else
  return errno == EINPROGRESS || errno == EINTR ? 1 : LastError();
#endif
}

void Socket::RememberTarget(const Socket& other) {
  family_ = other.family_;
  dialled_ = other.dialled_;
}

int Socket::ConnectAs(const Socket& other) {
  if (int status = Open(other.family_)) return status;
  if (family_ == kIPv6) SetOption("onlyIPv6", 0);
  return Connect(other.dialled_.host, other.dialled_.port);
}

int Socket::TakeError() {
  int error = 0;
  socklen_t size = sizeof error;
  if (getsockopt(descriptor_, SOL_SOCKET, SO_ERROR, reinterpret_cast<char*>(&error), &size)) {
    return LastError();
  }
  return error == 0 ? 0 : uv_translate_sys_error(error);
}

bool Socket::GetName(bool remote, SocketName& name) const {
  Address address;
  char text[INET6_ADDRSTRLEN] = "";
  if (family_ == kLocal || (remote ? getpeername(descriptor_, &address.any, &address.size)
                                   : getsockname(descriptor_, &address.any, &address.size))) {
    return false;
  }
  if (family_ == kIPv4) {
    uv_ip4_name(&address.v4, text, sizeof text);
  } else {
    uv_ip6_name(&address.v6, text, sizeof text);
  }
  name = {text, ntohs(family_ == kIPv4 ? address.v4.sin_port : address.v6.sin6_port)};
  return true;
}

bool Socket::ResetIfLooped() {
  SocketName ours, theirs;
  if (!GetName(true, theirs) || !GetName(false, ours)) return false;
  if (ours.port != theirs.port || ours.host != theirs.host) return false;
  linger none = {1, 0};
  setsockopt(descriptor_, SOL_SOCKET, SO_LINGER, reinterpret_cast<char*>(&none), sizeof none);
  return true;
}

#ifdef _WIN32

int64_t Socket::Receive(char* data, size_t size) {
  int count = recv(descriptor_, data, static_cast<int>(size), 0);
  return count < 0 ? LastError() : count;
}

int64_t Socket::Send(std::string_view first, std::string_view second) {
  WSABUF pieces[] = {{static_cast<ULONG>(first.size()), const_cast<char*>(first.data())},
                     {static_cast<ULONG>(second.size()), const_cast<char*>(second.data())}};
  DWORD count = 0;
  if (WSASend(descriptor_, pieces, 2, &count, 0, nullptr, nullptr)) return SendError();
  return count;
}

#else

// Neither call sleeps, so no signal interrupts it.
int64_t Socket::Receive(char* data, size_t size) {
  ssize_t count = recv(descriptor_, data, size, 0);
  return count < 0 ? LastError() : count;
}

int64_t Socket::Send(std::string_view first, std::string_view second) {
#ifdef MSG_NOSIGNAL
  constexpr int kFlags = MSG_NOSIGNAL;
#else
  constexpr int kFlags = 0;
#endif
  iovec pieces[] = {{const_cast<char*>(first.data()), first.size()},
                    {const_cast<char*>(second.data()), second.size()}};
  msghdr message = {};
  message.msg_iov = pieces;
  message.msg_iovlen = 2;
  ssize_t count = sendmsg(descriptor_, &message, kFlags);
  return count < 0 ? SendError() : count;
}

#endif

}  // namespace zmtls
