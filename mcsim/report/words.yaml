# The printed words for what mcsim ships, other than tests and metrics, whose titles are in a result.
# Anything that is missing here is called by its key, or a part by its class.

# Parameters of the jump dynamics. A Greek letter also serves a dimension or an option of that name.
parameters:
  mu: μ
  gamma: γ
  rho: ρ
  kappa: κ
  theta: θ
  beta: β
  sigma: σ
  alpha: α
  sigma_v: σᵥ
  mu_p: μₚ
  sigma_p: σₚ
  pi_p: πₚ
  delta0_p: δ₀
  alpha_p: αₚ
  beta_p: βₚ
  psi0: ψ₀
  psi1: ψ₁
  sigma_bv: $\sigma_{BV}$
  sigma_mp: $\sigma_{Mp}$
  s_n: sₙ
  s_p: sₚ
  q0: q₀
  q1: q₁
  m0: m₀
  s0: s₀

# Dimensions of the shipped grids, and columns of comparisons, rankings and posteriors.
headings:
  case: Case
  model: Model
  market: Market
  event: Event
  volatility: Volatility
  pattern: Pattern
  noise: Noise
  jumps: Jumps
  assets: Assets
  asset: Asset
  scenario: Scenario
  panel: Panel
  parameter: Parameter
  estimator: Estimator
  bandwidth: Bandwidth
  threshold: Threshold
  power: Power
  correlation: Correlation
  intensity: Intensity
  scale: Scale
  steps: Steps
  days: Days
  spread: Spread
  subintervals: Subintervals
  jump_size: Jump size
  published: Published
  estimate: Estimate
  verdict: Verdict
  reason: Reason
  'true': 'True'
  rank: Rank
  score: Score
  keeps_level: Keeps level
  mean_power: Mean power
  worst_size: Worst size
  worst_at: Worst at
  undefined: Undefined
  replication: Replication
  replications: Replications
  intervals: Returns a day
  minutes: Minutes a return
  seconds: Seconds a return
  jump_sd: Jump s.d.
  hurst: Hurst index
  mcse: MCSE
  coverage_mcse: Its MCSE
  n_trials: Fits
  n_undefined: Failed
  r_hat: R-hat
  ess: ESS

# Cases of the shipped grids.
cases:
  none: None
  constant: Constant
  stochastic: Stochastic
  rough: Rough
  pattern: Pattern
  noise: Noise
  stale: Stale
  clean: Clean
  jumps: Jumps
  sv1f: SV1F
  sv2f: SV2F
  u_shape: U-shape
  variance_jumps: Variance jumps
  volatility_burst: Volatility burst
  drift_burst: Drift burst
  ar_noise: AR(1) noise
  t_noise: Student noise
  spot_noise: Spot-scaled noise
  ticks: Tick size
  all: All

# The places in a process, in the order of a page's account of the design.
places:
  day: A day
  volatility: Volatility
  pattern: Intraday pattern
  correlation: Correlation
  drift: Drift a day
  variance_premium: Variance premium
  jumps: Jumps
  bursts: Bursts
  frictions: Frictions

# Parts of a process, for a page's account of the design. A stretch in brackets is left out if the
# config lacks its option. Options that a phrase does not use follow it in parentheses.
parts:
  ConstantVolatility: constant[, at {sigma} a day]
  SquareRootVariance: a square-root variance[ that reverts to {theta}][ at the rate {kappa}][, with a
    volatility of {sigma}][ and leverage {leverage}]
  LogVariance: a Gaussian log variance[ about a daily volatility of {sigma}][, reverting at the rate {reversion}][,
    with a volatility of {vol_of_vol}][ and leverage {leverage}]
  FactorVolatility: '[{sigma} a day times ]the exponential of [{factors}]'
  Factor: a factor[ with loading {loading}][ that reverts at the rate {reversion}]
  RoughVolatility: rough[, with Hurst index {hurst}][, about {sigma} a day]
  Equicorrelation: '[{rho} ]for every pair'
  OneFactor: from one factor[ with loadings {loadings}]
  CorrelationMatrix: '[{matrix}]'
  CorrelationFile: the matrix in [{path}]
  QuadraticPattern: quadratic in the time of day
  ExponentialPattern: U-shaped
  StepPattern: in steps[ of {values}]
  Poisson: Poisson arrivals[ at {intensity} a day]
  Hawkes: self-exciting arrivals[ at a mean of {intensity} a day]
  IntradayHawkes: arrivals self-exciting within the day[, at a mean of {intensity} a day]
  StateDependent: arrivals whose intensity rises with the variance
  FixedCount: '{count} a day[, at time {time}]'
  LostAtOpen: '[{arrivals}, ]lost if at the open'
  FixedSize: '[of size {value}]'
  NormalSize: of normal size[ with s.d. {sd}][ and mean {mean}]
  SignedLogNormalSize: of log-normal size
  ExponentialSize: of exponential size[ with mean {mean}]
  DoubleExponentialSize: of exponential size[, with mean {up} upward][ and {down} downward]
  StudentSize: of Student size[ with {df} degrees of freedom]
  Jumps: '[{arrivals}, ][{size}][ {unit}][, times {scale}][, {assets}][, {timing}][, each spread over
    {duration} of a day]'
  StableJumps: infinitely many stable jumps[ of index {index}][ and scale {scale}][ {unit}][, {timing}]
  VarianceGammaJumps: infinitely many variance-gamma jumps[ with a daily s.d. of {sd}][ {unit}][, {timing}]
  VolatilityBurst: a burst of volatility[, by a factor of {factor}][, for {duration} of a day][, with
    {arrivals}][, {assets}]
  DriftBurst: a fall[ of {size} daily s.d.] and a recovery[, over {duration} of a day][, with {arrivals}][,
    {assets}]
  GaussianNoise: Gaussian noise[ with s.d. {sd}]
  Noise: noise[ with s.d. {sd}][ {unit}][, autocorrelation {autocorrelation}][, and Student shocks of
    {df} degrees of freedom]
  BidAskBounce: bid-ask bounce[ with spread {spread}]
  InfrequentTrading: infrequent trading[, with a mean wait of {mean_wait} steps]
  Rounding: prices[ near {price}] rounded[ to {tick}]
  StalePrices: stale prices[ in a share {share} of the returns]

# Values of the parts' options.
choices:
  unit:
    plain: in log returns
    daily_sd: in units of the daily s.d.
    interval_sd: in units of a return's s.d.
    own_sd: in units of the day's own s.d.
    step_sd: times that of a step's return
    spot_sd: times that of a step's return at that time
  timing:
    shared: at the same moment
    independent: independently in each asset
    distinct: never in the same interval

# Names of the parts' options.
options:
  negative: chance of a fall
  first_only: at most one a day
  sd: s.d.
  vol_of_vol: volatility of the log variance
  same_size: one size for all

# A part does nothing, and is left out, where this option is zero.
idle_at_zero:
  FixedSize: value
  FixedCount: count
  Poisson: intensity
  Jumps: assets
  GaussianNoise: sd
  Noise: sd
  BidAskBounce: spread
  StalePrices: share
