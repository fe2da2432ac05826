#include "stream.h"

#include <algorithm>
#include <utility>

#include "../memory.h"

namespace zmtls {
namespace {

constexpr size_t kLeastQueueBlock = 4096;
constexpr size_t kFullQueueBlock = 256 * 1024;

}  // namespace

std::string_view ByteQueue::front() const {
  const Block& first = blocks_.front();
  return {first.data + first.start, first.end - first.start};
}

void ByteQueue::Push(std::string_view bytes, size_t coming) {
  while (!bytes.empty()) {
    if (empty() || blocks_.back().end == blocks_.back().size) Grow(bytes.size() + coming);
    Block& last = blocks_.back();
    size_t count = bytes.copy(last.data + last.end, last.size - last.end);
    last.end += count;
    bytes.remove_prefix(count);
  }
}

void ByteQueue::Pop(size_t count) {
  Block& first = blocks_.front();
  if ((first.start += count) < first.end) return;
  held_ -= first.size;
  if (first.is_pooled) ReturnPooled(first.data, first.size);
  else delete[] first.data;
  blocks_.pop_front();
}

void ByteQueue::Clear() {
  while (!empty()) Pop(front().size());
}

void ByteQueue::Grow(size_t wanted) {
  size_t size = kLeastQueueBlock;
  while (size < kFullQueueBlock && size < std::max(wanted, held_)) size *= 2;
  char* pooled = size == kFullQueueBlock ? static_cast<char*>(TakePooled(size)) : nullptr;
  blocks_.push_back({pooled ? pooled : new char[size], pooled != nullptr, size, 0, 0});
  held_ += size;
}

void Stream::Send(std::string_view first, std::string_view second) {
  first.remove_prefix(std::min(first.size(), std::exchange(sent_ahead, 0)));
  if (unsent.empty()) {
    int64_t result = socket.Send(first, second);
    if (result < 0 && result != UV_EAGAIN) return;
    size_t sent = result < 0 ? 0 : static_cast<size_t>(result);
    size_t of_first = std::min(sent, first.size());
    first.remove_prefix(of_first);
    second.remove_prefix(sent - of_first);
  }
  unsent.Push(first, second.size());
  unsent.Push(second);
}

void Stream::Flush() {
  while (!unsent.empty()) {
    std::string_view bytes = unsent.front();
    int64_t sent = socket.Send(bytes, {});
    if (sent == UV_EAGAIN) return;
    if (sent < 0) return unsent.Clear();
    unsent.Pop(static_cast<size_t>(sent));
    if (static_cast<size_t>(sent) < bytes.size()) return;
  }
}

int64_t Stream::Receive(char* data, size_t size) {
  if (unread.empty()) return socket.Receive(data, size);
  size_t count = unread.front().copy(data, size);
  unread.Pop(count);
  return static_cast<int64_t>(count);
}

}  // namespace zmtls
