// Tells for how long an event loop has been kept from its input. Time that it spent waiting for
// input does not count, and only libuv knows that.

#pragma once

#include <uv.h>

#include <utility>

namespace zmtls {

class BusyClock {
 public:
  explicit BusyClock(uv_loop_t* loop) : loop_(loop), polled_at_(Now()) {}

  // In milliseconds, up to now.
  double Away() const { return Now() - polled_at_; }

  // The loop is about to poll.
  void HandlePoll() {
    double now = Now();
    absence_ = now - std::exchange(polled_at_, now);
  }

  // The loop has an event for us. Returns the absence that came before this poll, once.
  double HandleInput() {
    // One that hands us event after event is not away, however many there are.
    if (double now = Now(); now - polled_at_ < kShortGap) polled_at_ = now;
    return std::exchange(absence_, 0);
  }

 private:
  static constexpr double kShortGap = 1;

  double Now() const { return static_cast<double>(uv_hrtime() - uv_metrics_idle_time(loop_)) / 1e6; }

  uv_loop_t* loop_;
  double polled_at_;
  double absence_ = 0;
};

}  // namespace zmtls
