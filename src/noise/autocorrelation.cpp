#include "noise/autocorrelation.hpp"

#include "noise/distributions.hpp"

namespace damp {
namespace {

constexpr float kShares[] = {0.003, 0.01, 0.03, 0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.97, 0.995};
constexpr float kDurations[] = {1, 3, 10, 30, 100, 300, 3000};  // in frames
constexpr float kWhitePrior = 0.3;  // the probability that nothing lasts
// Frames over which the models are compared, the noise's scale is averaged, and the means are kept.
constexpr double kModelMemory = 300, kScaleMemory = 30, kMeanMemory = 3000;
constexpr float kMostOdds = 30;  // as a log; no model falls so far behind that it cannot return
constexpr double kTailDof = 8;   // a whole frame's error follows Student's t

}  // namespace

Autocorrelation::Autocorrelation() : keypoints_(kKeypoints) {
  constexpr int kLasting = std::size(kShares) * std::size(kDurations);
  for (int i = 0; i < kModels; ++i) {
    const bool white = i >= kLasting;
    share_(i) = white ? 0 : kShares[i / std::size(kDurations)];
    persistence_(i) = std::exp(-1 / kDurations[i % std::size(kDurations)]);
    log_prior_(i) =
        std::log(white ? kWhitePrior / (kModels - kLasting) : (1 - kWhitePrior) / kLasting);
  }
  variance_ = share_;
}

CorrelatedNoise Autocorrelation::observe(const Residuals& residuals, double frames) {
  Each kept = persistence_;
  if (frames > 1.5) kept = (static_cast<float>(frames) * persistence_.log()).exp();
  if (residuals.dof > 0.9 && residuals.squares < kInfinity) {
    ++frame_;
    scale_ += (residuals.squares / residuals.dof - scale_) / std::min<double>(frame_, kScaleMemory);
    weigh_models(residuals, kept);
    permanent_ = permanent_share(residuals);
  }
  const Each log_odds = log_prior_ + log_likelihood_;
  const Each odds = (log_odds - log_odds.maxCoeff()).max(-kMostOdds).exp(), shares = odds * share_;
  const double share = shares.sum() / odds.sum();
  return {share, (shares * kept).sum() / shares.sum(), frame_ ? permanent_ : share};
}

void Autocorrelation::weigh_models(const Residuals& residuals, const Each& kept) {
  const Each predicted = share_ + kept.square() * (variance_ - share_);
  const Each spread = predicted + 1 - share_, gain = predicted / spread;
  variance_ = predicted * (1 - gain);
  Each misses = Each::Zero();
  int compared = 0;
  for (const Residuals::Held& held : residuals.held) {
    // Keypoints share a few places, and each keeps its place for as long as it is seen.
    Keypoint& keypoint = keypoints_[held.anchor % kKeypoints];
    const bool recent = keypoint.last_frame >= frame_ - 1, known = keypoint.anchor == held.anchor;
    if (recent && !known) continue;
    if (!known) keypoint.count = 0;
    keypoint.anchor = held.anchor;
    keypoint.last_frame = frame_;
    compared += recent;
    for (int k = 0; k < 3; ++k) {
      Each& lasting = keypoint.lasting[k];
      const float seen = static_cast<float>(held.at_sensor(k));
      if (!known) lasting = share_ * seen;
      if (!known || seen == 0) continue;
      const Each miss = seen - kept * lasting;
      lasting = kept * lasting + gain * miss;
      if (recent) misses += miss.square();
    }
  }
  if (!compared || !(scale_ > 1e-30 && scale_ < 1e20)) return;
  const float dof = static_cast<float>(residuals.dof * compared / residuals.held.size());
  const float tail = kTailDof + dof, unit = static_cast<float>(1 / (scale_ * kTailDof));
  log_likelihood_ *= static_cast<float>(1 - 1 / kModelMemory);
  log_likelihood_ -= (dof * spread.log() + tail * (1 + unit * misses / spread).log()) / 2;
  log_likelihood_ = (log_likelihood_ - log_likelihood_.maxCoeff()).max(-kMostOdds);
}

// An error of the model turns with the body, so it only shows as lasting in the body's own axes.
// Whatever its cause, the mean residual there is what averaging has failed to remove.
double Autocorrelation::permanent_share(const Residuals& residuals) {
  double left = 0, all = 0;
  for (const Residuals::Held& held : residuals.held) {
    Keypoint& keypoint = keypoints_[held.anchor % kKeypoints];
    if (keypoint.anchor != held.anchor) continue;
    keypoint.count = std::min(keypoint.count + 1, kMeanMemory);
    keypoint.mean += (held.on_body - keypoint.mean) / keypoint.count;
    keypoint.square += (held.on_body.squaredNorm() - keypoint.square) / keypoint.count;
    left += keypoint.count * keypoint.mean.squaredNorm();
    all += keypoint.count * keypoint.square;
  }
  // Each view shows only two of an error's three components, which shortens the mean.
  view_ += (residuals.view - view_) / std::min<double>(frame_, kMeanMemory);
  // However many frames there are, the mean is one sample, and says that little of its own size.
  const double widening =
      view_.trace() / view_.squaredNorm() * f_inflation(std::max(residuals.dof, 6.0));
  return all > 0 ? std::min(1.0, widening * left / all) : 1;
}

}  // namespace damp
