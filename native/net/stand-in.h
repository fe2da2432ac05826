// The thread that stands in for a blocked event loop. It moves bytes that it cannot read, and says
// only what JavaScript gave it to say. It holds no key and calls no JavaScript.
//
//   it finds                      it does
//   bytes that wait to be sent    writes them
//   new bytes from a peer         keeps them for the loop, and answers with the sign of life
//   a heartbeat that is overdue   gives the sign of life
//   a peer's connection broken    ours: calls again and shows its card. Theirs: greets new callers
//
// While the loop attends to its sockets, the thread only checks that once a tick. While nothing
// happens, it sleeps in `poll`.

#pragma once

#include <uv.h>

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "poll-set.h"
#include "stream.h"

namespace zmtls {

// A socket, and what the stand-in is to do for it.
struct Post {
  explicit Post(SpareBlocks& spares) : stream(std::make_unique<Stream>(spares)) {}

  // The stand-in has something for the loop that the kernel will not tell of.
  bool HasNews() const { return !stream->unread.empty() || !callers.empty(); }

  std::unique_ptr<Stream> stream;
  // What the loop watches for.
  int events = 0;

  // Of a connection with a peer. The longest silence on our side, in milliseconds, is `beat` if set.
  std::string sign_of_life;
  uint64_t beat = 0;
  uint64_t spoke_at = 0;
  bool owes_sign = false;
  bool ended = false;

  // A connection of ours says both when it calls again, and repeats the card. A listener has no card.
  std::string greeting, card;
  Socket call;
  bool has_greeted = false;
  // Connections that were accepted and greeted for the loop.
  std::list<std::unique_ptr<Stream>> callers;
};

class StandIn {
 public:
  // The loop holds one whenever it touches a post, which also tells the thread that it is there.
  class Visit {
   public:
    explicit Visit(StandIn& stand_in);
    ~Visit() { uv_mutex_unlock(&mutex_); }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;

   private:
    uv_mutex_t& mutex_;
  };

  // `news` is sent when some post has any.
  StandIn(uv_loop_t* loop, uv_async_t& news);
  ~StandIn();
  StandIn(const StandIn&) = delete;
  StandIn& operator=(const StandIn&) = delete;

  // Starts the thread, unless it runs. If the system refuses, the loop does all the work itself.
  void Start();
  // Waits for the thread to end.
  void Stop();

  static uint64_t Now() { return uv_hrtime() / 1000000; }

  // By number, and null where there is none. Only the loop adds and removes.
  std::vector<Post*> posts;
  SpareBlocks spares;

 private:
  void Run();
  bool StaysAway(uint64_t visits);
  bool IsBlocked(uint64_t visits);
  void WaitForWork();
  void Serve();
  void ReadAhead(Post& post);
  void CallAgain(Post& post);
  void GreetCallers(Post& post);
  bool MayRead(const Post& post) const;
  uint64_t SignDue(const Post& post) const;

  uv_loop_t* loop_;
  uv_async_t& news_;
  uv_mutex_t mutex_;
  uv_cond_t stop_;
  uv_thread_t thread_;
  Waker waker_;
  bool running_ = false, stopping_ = false, polling_ = false;
  uint64_t visits_ = 0;

  // Of the thread alone.
  PollSet polled_;
  std::vector<Post*> polled_posts_;
  size_t unread_ = 0;
  bool has_break_ = false;
  uint64_t called_at_ = 0;
};

}  // namespace zmtls
