"""Every tuning number of the adaptive actions, with its reason.

Stored policies were trained on these. A change to any of them needs a new name for the actions.
Where a running mean has a *memory* of n, it is a plain mean of its first n values, and after that
each new value gets the weight 1/n.
"""

# The arrival rate: `rate`
INSTANTS = 512  # how many are remembered
RATE_WINDOWS = (4, 12, 40, 140, INSTANTS - 1)  # in instants; each about three times the last
WINDOW_PRIOR = (0.05, 0.1, 0.15, 0.2, 0.5)  # their first weights: most rates are steady
WINDOW_SWITCH = 0.004  # of the weights goes back to the prior at each instant, so none dies out
QUICK_WINDOW = 4  # in instants, for the two recent gaps that are observed
SLOW_WINDOW = 24
MOST_LAG = 128  # instants ahead that a window is asked to foretell,
LAG_SHARE = 4  # and at most one in so many of those seen, so that it has a past to go by
PAUSE = 12  # a gap counts for at most so many usual ones, or a night would spoil the rate
PAUSE_DOUBT = 4  # instants: while about so few have been seen, that limit is far looser
COMMON_PAUSE = 3  # or for so many times the longest recent gap, since regular gaps are no pauses
LONGEST_FADES = 0.99  # for each arrival, the longest recent gap shrinks to this share
SURPRISE = 10  # a gap that is off the usual one by one part in so many is wholly surprising
LEAST_SPAN = 1e-15  # of the clock, so that rounding never makes a mean gap 0

# Bursts: `bursts`
BURST_BREAK = 12  # a gap of so many typical ones ends a burst
FEWEST_IN_BURST = 4  # times of arrival, for a burst to count as evidence
BURST_HOLD = 5  # the queue is held for about so many of a burst's gaps after each arrival
MOST_TRUST = 3  # so that as many false bursts in a row stop the holding
BURST_MEMORY = 32
LONGEST_BURST = 1.25  # usual waits; for a longer one, holding costs more than it saves

# The places of arrivals: `places`
PLACES_WINDOW = 1_024  # arrivals; each estimate takes a pass over their distinct points

# Radii and values: `values`
RATE_FACTOR = 4  # the inner and outer radii are those at so many times more and fewer arrivals
RADIUS_GUESS = 0.55  # of the outer radius, and
VALUE_GUESS = 1.5  # of the radius for the radius plus the value: where Newton's method starts
LEAST_VALUE = 8  # a value is at least one part in so many of the radius
SIGN_PRIOR = 8  # made-up arrivals of balanced signs at each site, so that a few prove little
UNSEEN_MASS_PRIOR = 2  # made-up sites, and
NOISE_PRIOR = (
    8  # made-up arrivals, that are not new; so the first few do not all count as unseen mass
)
SMOOTHED = 0.8  # the most that is smoothed of the nearby sites' weight
NEAR = 9.0  # the neighbourhood holds this many sites, counting each less the farther out it is,
NEAR_SHARE = 3  # but no more than one in so many of all sites
NEAR_MARGIN = 1.01  # Newton's step divides by the weight beyond NEAR, which must be clearly there
NEAR_CLOSE = 0.03  # that search stops at a step of this share,
NEAR_STEPS = 100  # or gives up after so many
NEAR_PRIOR = 4  # made-up estimates, so that the first neighbourhood does not set the usual one
RADIAL_BINS = 12  # for the unseen mass; each holds half as much as the one outside it
LEAST_DIMENSION = 0.25  # or the inner bins would all lie at distance 0
LONG_MEMORY = 128  # for the shape of the space and the noise, which change slowly
SHORT_MEMORY = 32  # for the usual value, stretch and spread, which follow the rate
LEAST_REAL = 10  # at least one part in so many of the variety among values is taken to be real
MOST_SHIFT = 2  # standard errors by which a value is drawn toward the usual one
USUAL_STRETCH = 0.5  # on a line, a radius grows as the square root of the gap
LEAST_STRETCH = 0.02  # rough radii may come in the wrong order
DELAY_STAY = 1.5  # a request's rate of delay is the mean over so many expected waits
DELAY_STEP = 0.5  # that rate moves this part of the way at each step, since values feed back
LEVEL_RANGE = 1e6  # beyond this or its inverse, the level is set back to 1 before it can overflow
AGEING = 0.5  # with signs, a wait shows that partners are scarce, and adds this share of its cost

# Keeping the estimates fresh: `shared`
RENEWALS = 2  # stale estimates renewed at each step, besides one for each arrival
FRESH_LEVELS = (0.7, 1.4)  # an estimate is stale once the level has left this range,
FRESH_SHARE = 10  # or once one in so many of the remembered arrivals came after it

# Pairs: `pairs` and `plans`
LISTED = 5  # nearest partners that each request keeps
SHORT_LIST = 2  # a list with fewer is filled again,
SEARCHES = 16  # but only so many at one step; the others wait for their turn
PLANNED_CROWD = 3  # so many arrivals at one instant get a plan, and so does a silence
PLANNED_SILENCE = 5  # of so many usual gaps,
PLANNED_QUEUE = 4  # if at least so many wait: fewer can strand nobody
PLAN_REACH = 1.5  # however far the best pair is, the plan also takes those so many times as far
PARTED = 24  # requests that one search of a plan may part from their mates
LEAST_GAIN = 1e-9  # of a value: a smaller gain is rounding
HUGE_QUEUE = 4_096  # with more waiting, a pass over the queue for each pair would be too slow,
RUN = 1_024  # so one choice matches up to so many more of the plan's pairs,
RUN_REACH = 1.25  # if their rank is at most so many times its own

WHOLE_CROWD = 8  # to serve all, a pair gains so many times the widest listed distance

# Notices: `listening`. These were tuned on mixed notices.
REGION = 24  # requests, pending or expected, that are planned together
HOPE = 1.2  # if all are announced, being left out costs so many times the plain value,
IDLE_COST = 0.4  # and adds this share of the time that the notices cover,
FARTHEST_AHEAD = 2.0  # which counts for at most so many usual values
LOST_WAIT = 0.3  # the announced share to this power is the part of a wait that is lost
DISCOUNT = 1.4  # the share of true notices to this power discounts a saving
LATENESS = 1.1  # mean errors: twice how long a notice that is due now is expected to take
NUDGE = 0.3  # under perfect notices, a pair's values miss its distance by this share
LEAST_HEARD = 1e-3  # of that cost: the least value of a request, so that ranks stay defined
CHECKS = 4  # pairs that are planned at one step because they were the first candidates

# The shipped agents' checks: `safeguards`
STARVED = 2  # a request is served once its wait has cost so many times as much as that would,
GRACE = 16  # plus so many usual values, which keeps ordinary bad luck from counting

# The observation: `observation`. A *half* is the value at which an entry is half way up its range.
IDLE_HALF = 3  # usual gaps
CROWD_HALF = 8  # arrivals beyond the first, at one instant; and the same
FIRST_CROWD_HALF = 4  # for the first batches, which fade
FIRST_CROWDS_FADE = 32  # as the square of the instants passes this
LONGEST_TO_USUAL = 6  # the longest of a few hundred Poisson gaps is about so many mean ones
MOST_GAPS_SEEN = 64  # the most evidence for what a usual gap is, in gaps
MOST_GAP_ODDS = 1e4  # for each of them, so that the power cannot overflow
PAUSE_RARITY = (32, 8, 4_096)  # one gap in a + instants² / b is taken for a pause, up to one in c
FIRST_SILENCE_HALF = 4  # waiting units, before any rate is known
LOAD_HALF = 32  # requests that are expected to wait
BACKLOG_PRIOR = 2  # requests, since even the quietest queue holds a pair now and then
GROUP_DOUBLINGS = 3  # from a pair to the largest group
FLOW_HALF = 2  # requests, as is the next
NEAR_FLOW_HALF = 1
DETOUR_HALF = 4  # units, at which a request counts half toward the near flow
OUTSIDER_REACH = 2  # units for each member, within which an outsider pulls at a group
OUTSIDERS_HALF = 4  # members for each unit of pull
LOG_SIZE = 14  # doublings of a queue or a batch at which its entry reaches 1
EXPECTED_HALF = 4  # open notices
