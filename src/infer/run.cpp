#include "infer/run.h"

#include <atomic>
#include <chrono>
#include <cmath>
#include <future>

#include "infer/metropolis.h"
#include "infer/nuts.h"
#include "infer/screen.h"
#include "infer/warmup.h"

namespace epipal {

namespace {

// Scatters a start by the posterior's spread, so that R-hat can tell whether the chains meet, but
// not so far that it leaves the mode.
void scatter_start(Posterior& posterior, Chain& chain, Random& random) {
  const auto density = [&](const Vector& position) {
    const double log_prior = posterior.move_to(position);
    return log_prior + posterior.deterministic();
  };
  const Vector& centre = chain.point.position;
  const double lowest = density(centre) - 10 - 2 * count(centre);
  Vector jump(centre.size());
  for (double& z : jump) z = random.normal();
  for (int halvings = 0; halvings < 20; ++halvings) {
    Vector position = centre;
    add_product(std::ldexp(1.5, -halvings), chain.factor, jump, position);
    if (density(position) > lowest) {
      chain.point.position = position;
      return;
    }
  }
}

void learn_from_draw(Sampler& sampler, const Settings& settings, Chain& chain, Random& random) {
  add_draw(chain.point.position, chain.window);
  if (ends_window(chain.iteration, settings.warmup)) {
    settle_step(chain.step);
    sampler.adapt(random);
    chain.window = chain.slopes = {};
  }
  if (chain.iteration == settings.warmup) {
    settle_step(chain.step);
    chain.window = chain.slopes = {};
    chain.screen.history.clear();
  }
}

void record(const Target& target, const Point& point, const Report& report, double faults,
            Vector& records) {
  for (int i = 0; i < target.size(); ++i) {
    records.push_back(target.priors[i].at(point.position[i]).natural);
  }
  records.insert(records.end(),
                 {point.loglik, point.log_density(), report.acceptance, report.screen_acceptance,
                  report.evaluations, report.divergent, report.depth, report.energy, faults});
}

Vector run_chain(Posterior& posterior, const Settings& settings, Chain& chain, int until) {
  const Key key = subkey(settings.seed, chain.id);
  Random at_start(subkey(key, 0));
  if (chain.iteration == 0) scatter_start(posterior, chain, at_start);
  const auto make = settings.algorithm == Algorithm::nuts ? make_nuts : make_metropolis;
  const std::unique_ptr<Sampler> sampler = make(posterior, settings, chain);
  if (chain.iteration == 0) {
    chain.point.loglik = -kInfinity;
    sampler->start(at_start);
  }
  posterior.take_faults();

  Vector records;
  while (chain.iteration < until) {
    const bool warming = chain.iteration < settings.warmup;
    Random random(subkey(key, chain.iteration + 1));
    const Report report = sampler->advance(random, warming);
    ++chain.iteration;
    if (warming) {
      learn_from_draw(*sampler, settings, chain, random);
      chain.warmup_faults += posterior.take_faults();
    } else {
      record(posterior.target(), chain.point, report, posterior.take_faults(), records);
    }
  }
  return records;
}

struct Stopped : std::exception {};

// Calls work(poll) on several threads. A Team would put this thread to work too, but it has to stay
// free to poll: one iteration can take seconds.
void work_in_background(int workers, const std::function<void(const Poll&)>& work,
                        const Poll& poll) {
  std::atomic<bool> stopping{false};
  const Poll check = [&] {
    if (stopping) throw Stopped();
  };
  std::vector<std::future<void>> running;
  running.reserve(workers);
  try {
    for (int i = 0; i < workers; ++i)
      running.push_back(std::async(std::launch::async, work, check));
    for (std::future<void>& worker : running) {
      while (worker.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) poll();
      worker.get();
    }
  } catch (...) {
    stopping = true;
    throw;
  }
}

}  // namespace

bool is_sound(const Chain& chain, int size) {
  const auto has_shape = [&](const Vector& vector, const Vector& matrix) {
    return count(vector) == size && matrix.size() == vector.size() * vector.size() &&
           std::isfinite(dot(vector, vector) + dot(matrix, matrix));
  };
  const auto has_moments = [&](const Moments& moments) {
    return moments.draws == 0 || has_shape(moments.mean, moments.scatter);
  };
  const Screen& screen = chain.screen;
  const int terms = count(screen.coefficients);
  return has_shape(chain.point.position, chain.factor) && chain.iteration >= 0 &&
         chain.particles > 0 && chain.step.updates >= 0 && std::isfinite(chain.step.log_size) &&
         has_moments(chain.window) && has_moments(chain.slopes) &&
         (terms == 0 || (terms <= most_terms(size) && has_shape(screen.centre, screen.factor))) &&
         screen.weight >= 0 && screen.weight <= 1 && screen.moves >= 1 &&
         screen.moves <= 8.0 * size && count(screen.history) % (size + 3) == 0 &&
         std::isfinite(dot(screen.history, screen.history));
}

std::vector<Vector> run_chains(const Target& target, const Settings& settings,
                               std::vector<Chain>& chains, int until, int threads,
                               const Poll& poll) {
  const int workers = target.uses_host ? 1 : std::clamp(count(chains), 1, threads);
  std::vector<Vector> records(chains.size());
  std::atomic<int> taken{0};
  const auto work = [&](const Poll& check) {
    Posterior posterior(target, threads / workers, check);
    for (int i = taken++; i < count(chains); i = taken++) {
      // A copy, so that no two threads write to one cache line.
      Chain chain = chains[i];
      records[i] = run_chain(posterior, settings, chain, until);
      chains[i] = std::move(chain);
    }
  };
  if (workers == 1) {
    work(poll);
  } else {
    work_in_background(workers, work, poll);
  }
  return records;
}

}  // namespace epipal
