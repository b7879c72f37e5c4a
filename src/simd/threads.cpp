#include "simd/threads.h"

#include <algorithm>
#include <cstdint>
#include <exception>
#include <vector>

#ifndef _WIN32
#include <unistd.h>
#endif

#include "simd/rcpp_parallel.h"

namespace epipal {

namespace {

#ifdef _WIN32
bool is_forked() { return false; }
#else
const pid_t kLoadingProcess = getpid();

bool is_forked() { return getpid() != kLoadingProcess; }
#endif

}  // namespace

#if RCPP_PARALLEL_USE_TBB

// One arena serves a whole filter: RcppParallel::parallelFor() would set one up for each interval.
struct Team::Pool {
  explicit Pool(int threads) : arena(std::min(threads, tbb::this_task_arena::max_concurrency())) {}

  void run(int members, const std::function<void(int)>& work) {
    arena.execute([&] { tbb::parallel_for(0, members, work, tbb::static_partitioner()); });
  }

  tbb::task_arena arena;
};

#else

struct Team::Pool : RcppParallel::Worker {
  explicit Pool(int /*threads*/) {}

  void run(int members, const std::function<void(int)>& work) {
    current = &work;
    RcppParallel::parallelFor(0, members, *this, 1, members);
  }

  void operator()(std::size_t begin, std::size_t end) override {
    for (std::size_t member = begin; member < end; ++member) (*current)(static_cast<int>(member));
  }

  const std::function<void(int)>* current = nullptr;
};

#endif

// A forked child inherits TBB's locks, but not the threads that would release them.
Team::Team(int threads)
    : size_(threads > 1 && !is_forked() ? threads : 1),
      pool_(size_ > 1 ? std::make_unique<Pool>(size_) : nullptr) {}

Team::~Team() = default;

void Team::share(int begin, int end, const Task& task) {
  const int members = std::min(size_, end - begin);
  if (members <= 1) {
    task(0, begin, end);
    return;
  }
  const auto boundary = [&](int member) {
    return begin + static_cast<int>(static_cast<std::int64_t>(end - begin) * member / members);
  };
  std::vector<std::exception_ptr> errors(members);
  pool_->run(members, [&](int member) {
    try {
      task(member, boundary(member), boundary(member + 1));
    } catch (...) {
      errors[member] = std::current_exception();
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace epipal
