"""The sampler's thresholds, each with its reason. None changes what the chains converge to."""

# Blocks.

#: Two atoms that lose this much by being true together seldom trade places one flip at a time.
EXCLUSION = 3.0
#: Groups that cross, as the rows and columns of a matching do, are sought in this many formulas.
MOST_GROUPING_FORMULAS = 4
#: However hot, a second true atom in a soft group of K costs this and log K, which keeps it rare.
GROUP_FLOOR = 3.0
#: A term of this size slows single flips enough to pay for flipping two atoms at once.
TIE = 1.5
#: A term of this size adds more noise to two atoms' estimates than drawing them together costs.
COUPLE = 0.25
#: More ties than this for each atom would each be tried too seldom to help.
TIES_PER_ATOM = 4
#: A jump proposes a world with about this many atoms away from where its run has been.
STRAY_ATOMS = 0.3
#: Runs that are stuck with an atom's probability this far apart are in different modes.
CLEARLY_APART = 0.25
#: So many such variables may jump together. Fewer are within reach of clusters, and of heat.
FEWEST_DISPUTED = 16
#: Each search for them forgets the batches, so there are no more than this.
MOST_DISPUTE_SEARCHES = 3
#: Weights are rounded to no coarser a step. Hundreds of them then move a logit by under 0.01.
COARSEST_WEIGHT = 1e-4

# Sharing out the work.

#: A sweep may visit the variables that swing far so many times, if that at most doubles its work.
ROUNDS = (2, 4, 8, 16)
#: It does where those visits come to no more than this share of the component's variables. Among
#: more of them, noise decides the errors, and plain sweeps lower that as fast.
LIVELY = 0.25
#: The share of visits that are taken to end in a flip, in forecasting that work.
FLIPS_PER_VISIT = 0.1
#: The tries of each block move in a sweep, until its cost is known. One may visit all there is.
FIRST_TRIES = 2.0
#: The jumps for each sweep of the coldest level. One costs about as much as a hot level's sweep.
JUMP_RATE = 0.5
#: The jumps that settle a dispute. They mostly come upon a mode even if only one run has found it.
FIRST_JUMPS = 12
#: A kind of block move is paying if it is accepted once in visiting this many entries.
WORK_PER_BLOCK_MOVE = 50_000
#: The work that it then gets beside a sweep's, and what it keeps otherwise, to show a change.
PAYING_SHARE, IDLE_SHARE = 1.0, 0.1
#: It gets this many times more while the runs disagree, since sweeps are then of little use.
UNMIXED_SHARE = 4.0

# Tempering.

#: The share of exchanges that each two levels should refuse. A half carries worlds the fastest.
REFUSED_EXCHANGES = 0.5
#: With more levels than this, a world would not get from end to end in any usual budget.
MOST_LEVELS = 48
#: The steps of each round in which levels are spaced.
SPACING_ROUNDS = (4, 8, 8, 16, 32)
#: A hard piece outweighs the soft ones by this where those are whole, so that few worlds break one.
SOFTENED_HARD = 4.0
#: A node's value and field, and the indices with which they are copied.
BYTES_PER_REPLICA_NODE = 24
#: The share of the memory limit that replicas may take.
MEMORY_FOR_REPLICAS = 0.25
#: A component of no more variables, and no more entries to visit, is always tempered, in case all
#: runs have missed a mode. That starts after as many sweeps as it has variables.
ALWAYS_TEMPERED, ALWAYS_TEMPERED_ENTRIES = 400, 40_000
#: A larger one is, if its runs still disagree after this many sweeps.
PATIENCE = 1024
#: Spacing some twenty levels and a first useful estimate take about as long as this many sweeps.
SWEEPS_TO_TEMPER = 8000
#: Beyond this many atoms, the levels that there may be are too far apart to exchange.
MOST_TEMPERED = 30_000
#: Tempering is believed once this many worlds in each run have come down from the hottest level.
FEWEST_ARRIVALS = 2
#: Runs that agree wait this many sweeps for that, and no longer.
MOST_SWEEPS_FOR_ARRIVALS = 4096
#: If no run has found a valid world in this many sweeps, the time is better spent on recovery.
MOST_INVALID_SWEEPS = 4096
#: A run is started anew if its mode has less than e to the minus this of the weight.
NEGLIGIBLE_MODE = 20.0
#: The share of their entropy that two modes of a large component are taken to have alike.
SHARED_ENTROPY = 0.95
#: That takes this many other runs, or all could come to agree on one mode among many.
FEWEST_SURVIVORS = 3

# Errors.

#: Independent runs. With fewer, their spread is known too roughly; with more, each is too short.
RUNS = 8
#: The 97.5% point of Student's t, with one degree of freedom less than there are runs.
STUDENT = 2.365
#: What has not come up in N samples may still have a probability of this over N: the rule of three.
UNSEEN = 3.0
#: Batches are merged in pairs when there are this many, or half as many for a large network.
MOST_BATCHES = 16
MANY_ESTIMATES = 200_000
#: The batches of more estimates than this are kept in single precision.
MOST_IN_DOUBLES = 20_000
#: The first batch in this many is left out, since the runs were still forgetting their starts.
BURN_IN = 5
#: A run has not mixed if it is worth fewer independent samples than this.
FEWEST_EFFECTIVE = 4.0
#: Nor have runs whose means vary this many times more than their own batches would have them.
STUCK_RATIO = 8.0
#: Runs whose means all lie this near to each other agree, whatever else they show.
AGREEMENT = 0.05
#: The default of `--accuracy`: two decimals are right.
ACCURACY = 0.005
#: RCR's values are the better where they differ from the samples by no more than this many times
#: the variance of those: their own error is then the smaller part.
RIVAL_VARIANCE = 1.7
#: A gap of this many standard errors comes by chance once in forty.
REFUTED = 2.8

# Histograms.

#: The chains in each run. A step of all takes hardly longer than a step of one.
TEAM = 32
#: The steps that they take before any counts, and those of their first batch.
CROWD_WARM_UP, FIRST_CROWD_BATCH = 30, 4
#: The most entries in one table of a crowd, which is built in a fraction of a second.
LARGEST_CROWD_TABLE = 4_000_000
#: As a share of that, a piece is listed in Python, and each step passes over the table of pairs.
ENTRIES_PER_CROWD_PIECE, CROWD_STEPS_PER_TABLE = 200, 30
#: Beyond these, the components of a model are many or large enough for grounding to be better.
MOST_CROWD_CLASSES, MOST_CROWDS = 10_000, 64
#: The most that rounding may move the log weight of a histogram.
CROWD_ROUNDING = 0.01
#: The search for modes: its random starts besides the corners, its steps, and the most it keeps.
RANDOM_PEAK_STARTS, PEAK_STEPS, MOST_PEAKS = 24, 200, 32

# Drawing worlds.

#: Histograms are drawn exactly if there are no more than this, which take about a second to weigh.
MOST_LISTED_HISTOGRAMS = 2_000_000
#: Chains are warm once every error is below this, which takes some hundred independent samples.
WARM_ACCURACY = 0.05
#: Worlds this many autocorrelation times apart are all but independent.
AUTOCORRELATIONS_APART = 3
#: The memory for one atom of a world, while it is drawn and written.
BYTES_PER_DRAWN_ATOM = 150

# Time.

#: Chains look for a stop about this often, in seconds.
POLL = 0.05
#: A first batch of a run visits about this many entries, if it has more than one sweep.
FIRST_BATCH_WORK = 1_500_000
#: The seconds until the first estimates, for each edge of a ground network.
PER_EDGE_SAMPLED = 1.5e-6
#: Those for each grounding of a lifted one, which is ground first.
PER_GROUNDED_PIECE = 6e-6
#: Those for loading the moves, and the first estimates of the smallest network.
SHORTEST_CHECK = 0.1
#: The memory for each edge, while it is listed for the chains.
BYTES_PER_EDGE = 200
#: The share of the budget that compensation may take to settle, where chains can follow.
SHARE_FOR_FIRST_ANSWER = 0.4
#: The share of what is left that recovery gets at a time, while there are chains to run.
SHARE_FOR_RECOVERY = 0.15
#: The share that the chains get before recovery is weighed against them.
SHARE_BEFORE_WEIGHING = 0.25
#: Of what is left, planning for single components may take this share, and running each plan this.
SHARE_FOR_PLANNING, SHARE_FOR_COMPONENT = 0.15, 0.5
#: The most plans that are tried for them.
MOST_COMPONENT_PLANS = 24
#: The share that checking gets again after a change of weights, of which a sweep makes many.
SHARE_FOR_RECHECKING = 0.2
