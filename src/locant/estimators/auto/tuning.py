"""The numbers that `auto` rests on. They are the same for every log and every kind.

Most are where the learning starts, or how far it may stray. A spread is the standard deviation of a
prior in natural logarithms. An agility is the spectral density of an acceleration, in m^2/s^3.
"""

# Motion
USUAL_AGILITY = 0.01  # the prior's median: a slow walk
FIRST_AGILITY = 0.3  # larger, because too small a one loses the tag before it is learned
AGILITY_SPREAD = 4.0  # from a resting asset to a car
USUAL_CLIMB = 0.08  # the vertical agility, as a share of the horizontal
CALM_SHARE = 0.33  # the calm mode's agility, over the learned one
BRISK_SHARE = 6.0  # the brisk mode's
LEAST_BRISK = 0.3  # added to that, so that a tag can leave a long rest
CALM_TIME = 13.0  # seconds for which the calm mode lasts
BRISK_TIME = 1.7  # and the brisk one
ALARM = 0.25  # the share of the last few values that is wild, from which a jolt is suspected
JOLT = 10.0  # the brisk mode's agility then: from a stand to a run within a round or two
JOLT_SPEED = 5.0  # m/s: the most by which a jolt changes the velocity
WALL_SHARE = 0.8  # of blocked values, that are no sign of a jolt
FIRST_SPEED = 1.0  # m/s, the deviation of a new tag's velocity
FIRST_LIFETIME = 8.0  # seconds for which a velocity lasts, until the speed is known
SHORTEST_LIFETIME = 3.0  # seconds; with less, a tag that sets off is taken for noise
LIFETIME_GAIN = 4.5  # the lifetime is this times speed^2 / agility, so that speeds read true
COURSE_TIME = 3.0  # seconds over which the velocity is averaged, to tell speed from noise

# Odometry
USUAL_SLIP = 1e-4  # the agility of the motion that odometry does not explain
FIRST_SLIP = 0.01
LEAST_SLIDE = 0.5  # in place of LEAST_BRISK, as wheels may slip or stall at any speed
SLIP_SPEED = 0.07  # m/s. Slip this slow lasts a second or two, and faster slip longer
USUAL_TURNING = 3e-5  # rad^2/s that the heading's variance gains
TURN_TIME = 3.0  # seconds of that to which turning by a radian amounts

# Lasting errors. The shares are of the sizes that a sensor model states.
OFFSET_SHARE = 0.8
SCALE_SHARE = 0.35
BIAS_SHARE = 0.3  # small, because errors that depend on the place mimic a bias
CLOCK_SHARE = 1.0  # the same for a kind with a reference, whose bias is a clock's
CALIBRATED_SHARE = 0.3  # the factor on all four after `locant calibrate`
WIDE_SHARE = 5.0  # the factor on them for the rival that expects a site out of calibration
BIAS_TIME = 1e5  # seconds in which those errors may change by their own size
DRIFT_SHARE = 0.6  # a drift's usual deviation, over the noise's; the model's bias adds to it
DRIFT_TIME = 6.0  # seconds in which a drift fades
DRIFT_LENGTH = 8.0  # metres of travel in which it does
TURN_LENGTH = 20.0  # metres that a radian of turning counts as, since errors depend on the heading
FINEST_TIME = 0.05  # seconds within which a sensor's values count as one, against its drift
BEND = 3.5  # the factor on the variance of what linearising leaves out
SEPARABLE = 0.02  # the share of an offset that no move mimics, at which half of it is set free
ANTENNA = 0.4  # metres from an angle sensor within which its angles say little

# Outliers
LEAST_BLOCKING = 0.05  # the probability that a clear path is blocked next time
MOST_BLOCKING = 0.4
BLOCKING_GAIN = 8.0  # that probability over the skew: the excess of long values over short ones
SKEW_MEMORY = 200.0  # values over which the skew is counted
BLOCKED_AGAIN = 0.9  # the probability that a blocked path stays so
SAME_EXCESS = 0.66  # and then, that it errs by as much as before
SAME_EXCESS_WIDTH = 0.2  # to within this share
EXCESS = 3.0  # an outlier's usual size, in deviations of the noise
ONSET = 0.8  # deviations from which a residual may be a blocked path's
WILD = 0.005  # the probability of a value that means nothing
BLOCKED_WEIGHT = 0.7  # of a blocked value that came by degrees, so that a wrong track recovers
WILD_WEIGHT = 2.0  # and of a wild one
TAIL = 0.5  # how fast those weights fall with the squared residual
STALE_REPEATS = 2  # of one value, from which a sensor is taken to repeat an old one
STALL_TIME = 1.0  # seconds without any new value, after which repeats mean a resting tag

# Signal strength
NEARNESS_TIME = 1.0  # seconds of values that place the tag to within the sensors' spread
LOUDER = 3.0  # deviations of the noise by which a value is stronger, to count e times as much

# Learning
LEARNING_TIME = 3.0  # seconds after which it learns from a slow feed
MEMORY_TIME = 20.0  # seconds for which evidence is remembered
LEAST_MEMORY = 10.0  # degrees of freedom that are remembered however old
NOISE_SPREAD = 3.0  # about the model's first guess
DRIFT_SPREAD = 1.5
SENSOR_SPREAD = 0.5  # of one sensor's variances about those of its kind
LEAST_NOISE = 0.06  # as a share of the model's first guess
CLIP = 9.0  # the largest squared residual, in variances, that counts towards the noise

# Reviews. Penalties and margins are log-odds.
HISTORY_STEP = 0.15  # seconds between those of a sensor's values that a review goes through
TEMPERING = 0.3  # the factor on log-likelihoods, as real errors are never quite as modelled
WIDE_PENALTY = 0.25  # against a site out of calibration
SHORT_PENALTY = 3.0  # and more if its values are too short, which is rare
GROSS = 3.0  # times the usual offset that such a site must need; or else a wide bias
INERTIA = 3.0  # the margin by which a rival must beat a track that is under way
POOR_FIT = 0.1  # the share of clear outliers from which rivals are sought
ROUGH_FIT = 0.2  # the same, once that has been in vain; a wrong track rejects more
CLEAR_OUTLIER = 0.9  # the probability from which a value counts as one
SETTLED_MISFIT = 1.2  # times the deviation at the last review, within which the next is left out
SETTLED_SHIFT = 1.5  # and likewise, the change of a kind's common error over its usual offset
UNDERGROUND = 0.5  # metres below the floor at which a track must be the mirror image
HOPELESS = 4.0  # the cost of a first fix, from which one with an offset is tried

# What the reported ellipse adds
UNSEEN_SHARE = 0.8  # of the model's bias, which the data may never show
RAW_SHARE = 0.3  # of the learned calibration, which may be wrong
MISFIT_TIME = 20.0  # seconds over which a sensor's residuals are averaged
GRACE_TIME = 2.0  # seconds of silence after which a sensor's hold on the tag fades
STRAY_GAIN = 1.2  # by this times the tag's speed
WIDEST_GAIN = 10.0  # the most that is added where the geometry is poor, over the filter's own
DRIVEN_GAIN = 6.0  # the same with odometry, which averages the errors of many places
WIDEST_SHARE = 0.3  # and on top of the first, this share of the distance to the nearest sensor
LAG_TIME = 0.08  # seconds by which a log's stamps may be off

# Smoothing
SMOOTHING_AGILITY = 0.02  # added at the start, as a log that ends at rest has moved before
SMOOTHING_DRIFT = 2.0  # the factor on the drifts' variances, which one-step prediction understates
LOCAL_TIME = 1.0  # seconds to each side, over which a manoeuvre has an agility of its own
LOCAL_WEIGHT = 4.0  # the degrees of freedom with which the whole log's agility resists that
TRUST_REGION = 9.0  # deviations by which the solution may leave the filters' track
