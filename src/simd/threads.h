// A team of threads that share out a range of independent tasks.
#pragma once

#include <functional>
#include <memory>

namespace epipal {

// Called now and then on the thread that started the work. It throws to interrupt.
using Poll = std::function<void()>;

class Team {
 public:
  // `member` is below size(), and no two calls with the same one run at once.
  using Task = std::function<void(int member, int begin, int end)>;

  // In a forked process the team has one member, whatever `threads` is.
  explicit Team(int threads);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  int size() const { return size_; }

  // Cuts [begin, end) into one run for each member, in order. If tasks throw, the exception of the
  // earliest run is thrown here. A team of one works on the calling thread.
  void share(int begin, int end, const Task& task);

 private:
  struct Pool;
  int size_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace epipal
