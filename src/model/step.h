// One step of a model. Every method takes this step, and differs only in its Mover.
#pragma once

#include "model/scope.h"

namespace epipal {

// A flow in one stratum where it runs, with its places in the state.
struct Flux {
  int flow;
  int stratum;
  int from;  // kNone for births.
  int to;    // kNone for deaths.

  bool is_death() const { return to == kNone; }
};

std::vector<Flux> fluxes_of(const Model& model);

// The chances of each way out of a compartment, and of none.
struct Exits {
  Exprs chances;
  Expr staying;
};

struct Split {
  Exprs leaving;
  Expr staying;
};

// Decides how many move.
class Mover {
 public:
  virtual ~Mover() = default;
  // By default a multinomial split, as a chain of calls to thin().
  virtual Split split(Expr members, const Exits& exits, int stratum);
  virtual Expr thin(Expr members, Expr chance, int stratum) = 0;
  virtual Expr arrivals(Expr mean, int stratum) = 0;
};

// Moves expected numbers: the PAL's prediction.
class ExpectedMover : public Mover {
 public:
  Split split(Expr members, const Exits& exits, int stratum) override;
  Expr thin(Expr members, Expr chance, int stratum) override;
  Expr arrivals(Expr mean, int stratum) override;
};

// Moves whole people at random: the model itself.
class RandomMover : public Mover {
 public:
  Expr thin(Expr members, Expr chance, int stratum) override;
  Expr arrivals(Expr mean, int stratum) override;
};

// The outcome of a step, before it is added up, so that an update can still correct the flows.
struct Moves {
  Exprs flows;   // By flow and stratum of origin.
  Exprs stayed;  // By compartment and stratum.
  Scope scope;   // The survivors of the deaths.
};

Moves take_step(Scope& before, Mover& mover);
Exprs state_after(const Moves& moves);

// The expected initial state, or with `random` a draw of it.
Exprs initial_state(Context& context, bool random);

}  // namespace epipal
