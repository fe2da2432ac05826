// A socket with the bytes that wait on either side of the kernel. They are kept here, and not in
// JavaScript, so that the stand-in can move them while the event loop is blocked.

#pragma once

#include <list>
#include <string_view>

#include "sockets.h"

namespace zmtls {

class ByteQueue {
 public:
  ByteQueue() = default;
  ByteQueue(const ByteQueue&) = delete;
  ByteQueue& operator=(const ByteQueue&) = delete;
  ~ByteQueue() { Clear(); }

  bool empty() const { return blocks_.empty(); }
  // The memory that it takes.
  size_t held() const { return held_; }
  // Its first bytes, and at least one. It must not be empty.
  std::string_view front() const;

  // `coming` counts the bytes of the same write that are still to be pushed.
  void Push(std::string_view bytes, size_t coming = 0);
  // At most those of `front`.
  void Pop(size_t count);
  void Clear();

 private:
  struct Block {
    char* data;
    bool is_pooled;
    size_t size, start, end;
  };

  void Grow(size_t wanted);

  std::list<Block> blocks_;
  size_t held_ = 0;
};

class Stream {
 public:
  // Writes both, or keeps what the kernel does not take. So the queue ends where a write does. A
  // broken connection shows in reading, after what is left there.
  void Send(std::string_view first, std::string_view second = {});
  // Writes as much of what waits as the kernel takes.
  void Flush();
  // As the socket's, beginning with what was read ahead.
  int64_t Receive(char* data, size_t size);

  Socket socket;
  ByteQueue unsent, unread;
  // The first bytes of the next write have left already.
  size_t sent_ahead = 0;
};

}  // namespace zmtls
