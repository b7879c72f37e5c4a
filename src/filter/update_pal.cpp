#include "filter/update.h"
#include "graph/expr.h"

namespace epipal {

void correct_intensities(const Tally& tally, Exprs& amounts) {
  for (int i = 0; i < count(tally.lots); ++i) {
    const Source& source = tally.sources()[i];
    // A delay's outlet is only ever predicted: the PAL takes no delayed count.
    if (tally.lots[i].empty() || source.index >= count(amounts)) continue;
    Expr& amount = amounts[source.index];
    Expr unseen = constant_like(amount, 1);
    Expr seen = constant_like(amount, 0);
    bool mixed = false;
    for (int k = 0; k < count(source.terms); ++k) {
      const Reading& reading = tally.reading_of(source.terms[k]);
      const Expr chance = tally.lots[i].back().chances[k];
      const Expr expected = amount * chance;
      const Expr mean = reading.mean();
      seen += expected.same_as(mean) ? reading.count : reading.count * ratio(expected, mean);
      const Observation& observation = *reading.observation;
      unseen -= reading.observed * chance *
                observation.reporting_factor(reading.count, mean, reading.shape());
      mixed = mixed || !observation.is_poisson();
    }
    // Only rounding can make either of these negative.
    amount = mixed ? max(amount * unseen + seen, 0) : amount * max(unseen, 0) + seen;
  }
}

}  // namespace epipal
