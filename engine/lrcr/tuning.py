"""The engine's thresholds and sizes, each with its reason.

Most choose between two paths to the same answer, and `tests/fuzz` runs both sides of those. Read
them as `tuning.NAME` when they are needed, so that a test can move one. What depends on the
machine's speed is in `timing`, and the limits on input are in `language.limits`.
"""

# The network.

#: Beyond this a double no longer counts individuals one by one.
LARGEST_DOMAIN = 10**15
#: What a process takes at its peak, as fitted to the `growth` benchmark. First the interpreter with
#: numpy, and the model with its text.
BYTES_AT_START = 45e6
BYTES_PER_FORMULA = 7000
BYTES_PER_FACT = 100
BYTES_PER_NAME = 200
#: For a piece, with its blocks and its table.
BYTES_PER_PIECE = 30
#: For each edge, where numpy sums out the clones and acceleration keeps its history: at the most,
#: and in a small network, which colours often shrink.
BYTES_PER_BATCHED_EDGE = 400
BYTES_PER_SMALL_EDGE = 260
#: For each edge, where compiled code updates the weights in place.
BYTES_PER_LOOSE_EDGE = 50
#: For each class of atoms, with its individuals and its row of the answer.
BYTES_PER_CLASS = 300
#: What recovery adds: for each edge of a tie, and for each class.
BYTES_PER_TIED_EDGE = 130
BYTES_PER_RECOVERED_CLASS = 400
#: For a row that a join makes at once with all the others.
BYTES_PER_JOINED_ROW = 60
#: Once the pieces found take this share of the memory, a survey says whether the rest will fit.
SURVEY_SHARE = 0.1
#: It follows about this many rows of each join, which gives a count to about a hundredth. Where
#: each row leads to very many, it follows the fewest.
SURVEYED_ROWS = 2**15
FEWEST_SURVEYED_ROWS = 8
#: Long arrays are worked through in chunks of this many rows, so that temporaries stay small.
CHUNK_ROWS = 2**16
#: From this many keys, the quicker ways to sort and look up repay their extra calls.
MANY_KEYS = 500
#: Keys whose range is within this multiple of their number index a table, and need no sorting.
DENSE_KEYS = 4
#: Evidence over no more tuples of blocks than this is such a table too, of a byte for each.
SMALL_GRID = 2**22
#: With fewer formulas than this, looking for those that can share a join saves nothing.
FEWEST_TO_MERGE = 8
#: The atoms that one formula may spell out to. Each is a Python object.
MOST_OCCURRENCES = 200_000
#: A quantifier over a domain with a larger block is Skolemized. Smaller ones stay relaxable.
LARGE_BLOCK = 16
#: A quantifier that doubles cannot lift, or an exclusive argument over a large block, is spelled
#: out if it has no more groundings than this. Otherwise it is one factor.
ALWAYS_SPELLED_OUT = 1000
#: Factors that cannot be counted are spelled out for the exact solver, up to this many groundings.
MOST_SPELLED_OUT = 200_000
#: The atoms that their sums may have in all. Each takes two gates, which are shattered one by one.
MOST_ADDED = 2000
#: The blocks of a model that is counted. Every pair of them gets tables of its own.
MOST_BLOCKS_TO_COUNT = 40
#: A network with no factors and more pieces than this is too nearly ground to try counting it.
MOST_PIECES_TO_COUNT = 50_000
#: The width of a rule, in thirds of an open atom. Seven atoms keep its truth table small.
WIDEST_RULE = 21
#: The width of what one helper stands for. Narrower helpers are more, and wider ones slower.
WIDEST_HELPER = 12
#: The closed atoms that screen a wide formula's groundings. Each doubles the join's branches.
MOST_GUARDS = 8
#: Up to this many observed rows get a dictionary, for formulas that each look up one.
MOST_INDEXED = 100_000

# The exact solver.

#: Up to this many terms, one call of logaddexp beats shifting and summing.
FEW_TERMS = 512
#: Up to this size an elimination costs more in calls than in arithmetic, and joins a layer.
SMALL_PRODUCT = 512
#: From this many terms, a layer checks whether it can add probabilities in place of logs.
MANY_SUMS = 1000
#: An atom is summed out at once, with no look at the other rules, if its product is this small.
CHEAP_TABLE = 1024
#: Splitting blocks into individuals may make this many tables in all.
MOST_COPIES = 6000
#: Working out cells may use tables this large, however small --max-table is.
MOST_CELL_ENTRIES = 2**21
#: More tuples of cells than this would take longer to compile than to split the block.
MOST_CELL_TUPLES = 2**17
#: A plan that costs fewer units than this is not worth compiling a rival to.
CHEAP_PLAN = 4e6
#: Histograms are weighed in chunks of this many entries, which stay in the processor's cache.
CHUNK_ENTRIES = 2**17
#: This many counts of tuples are kept from run to run.
KEPT_ENTRIES = 2**22
#: For a larger block, log n! leaves a double too few digits for the differences that matter.
MOST_IN_DOUBLES = 10**5
#: With fewer entries than this, the full sum over histograms is quicker than the search.
PRUNE_ABOVE = 200_000
#: With more cells, the search's boxes are too many for its bound to help.
MOST_PRUNED_CELLS = 24
#: Each context is searched on its own, so more would cost as much as the full sum.
MOST_PRUNED_CONTEXTS = 4096
#: A box with this few histograms is listed, as that is cheaper than splitting it.
LEAF_VOLUME = 64
#: The search gives up when one round's boxes need more entries than this.
SEARCH_ENTRIES = 4_000_000
#: The search for the heaviest histogram settles for a bound after this many, or a second or two.
PEAK_ENTRIES = 100_000_000
#: A round of peeling leaves is worth its passes over all the tables if it takes this many, and this
#: share of them.
FEWEST_LEAVES = 16
LEAF_SHARE = 0.005
#: From this many ground variables, finding their order is worth doing one component at a time.
FEWEST_TO_ORDER_APART = 500
#: Orders are remembered for about this many variables, which take some ten megabytes.
MOST_REMEMBERED_VARIABLES = 50_000

# Rounding.

#: With fewer groundings than this in any piece, rounding cannot reach a logit's sixth digit.
MANY_GROUNDINGS = 1e7
#: A logit that a jittered run moves by more than this is not called exact.
LOGIT_DIGITS = 1e-6
#: Nor is one that a subtracting plan's other run, with four times the jitter, moves by this.
SECOND_JITTER_DIGITS = 1e-4
#: If one moves a probability or log Z by more than this, a subtraction is refused.
PROBABILITY_DIGITS = 1e-9
#: A true zero can come out negative by rounding, but by no more than this share of its terms.
NEGATIVE_NOISE = 1e-9

# Relaxation.

#: Keeps a batch's working arrays in the processor's cache.
BATCH_ENTRIES = 2**16
#: Up to this weight, plain probabilities lose nothing that matters, and are three times as fast.
MILD_WEIGHT = 6.0
#: From this many edges, compiled code repays its first compilation, and the 50 MB of its linker.
FEWEST_EDGES_TO_COMPILE = 10**6
#: A compiled call cannot be cut short. Over this many pieces it takes a few hundredths of a second.
LANE_PIECES = 2**19
#: The two lanes hear of each other's changes between calls, so a pass has about this many.
CALLS_A_PASS = 32
#: It updates this many clauses at once. Their working arrays stay in the nearest cache.
BLOCK_PIECES = 192
#: From this many pieces with one formula and one table, a batch of their own repays its calls.
SHORTEST_RUN = 2000
#: With fewer edges of helpers than this, their plan takes less time than finding wide clauses.
FEWEST_HELPER_EDGES = 200
#: With fewer than this, the plan of the other trees is soon made, and runs in fewer calls.
FEWEST_TREE_EDGES = 10_000
#: Beyond this many clones in a clause, one call over them all is quicker than a call for each.
MANY_ROWS = 8
#: From this many tables, a quick look for a dense core comes before drawing up a plan.
MANY_SCOPES = 2000
#: That look gives up after this many rounds, as it is only a short cut.
MOST_PEELINGS = 50
#: A smaller network iterates faster than it merges.
FEWEST_EDGES_TO_COLOUR = 2000
#: Merging that leaves more than this share of the pieces does not repay its second plan.
MOST_LEFT_BY_COLOURS = 0.75
#: Colours that have not settled by then lie along a chain, where they would all come to differ.
MOST_COLOUR_ROUNDS = 30
#: Logs that span less than this can be summed as plain numbers, with no fear of underflow.
PLAIN_RANGE = 600
#: Ties with more different tables than this are too unlike for colour passing to merge.
MOST_TIED_TABLES = 2000
#: From this many pieces, whole ground components are solved as arrays even if they have no groups.
MANY_PIECES = 2000
#: A component with a loop and no more worlds than this is one table there. That holds a symmetric
#: relation of three arguments, or three of two.
KNOT_WORLDS = 64
#: Beyond this weight they are not: the terms of one piece cancel, and would take digits with them.
LARGEST_SPREAD_WEIGHT = 1e4
#: Groups that need too large a table are tried as Boolean atoms, unless their pieces are this many.
MOST_PIECES_AS_BOOLEAN = 200_000

# Compensation.

#: Beyond this many edges, residuals are summed only for the strategy that ranks by them.
MOST_TRACKED = 50_000
#: Passes in place give way to acceleration, if memory allows it, once this many have not brought
#: the change down to this share.
PASS_WINDOW = 40
PASS_PROGRESS = 0.2
#: They also do once they have turned this often with no progress, as on a frustrated network.
MOST_TURNS = 8
#: But first they settle the restless part on its own, if this share of the pieces has this share of
#: the squared moves. With the passes that it then gets between two of theirs, it costs about one.
FOCUS_SHARE = 0.01
FOCUS_UNREST = 0.8
FOCUS_PASSES = 30
#: It is settled to this share of the whole network's last change.
FOCUS_TOLERANCE = 0.02
#: With a change still above this they have found nothing, and acceleration starts where they did.
PASSES_ASTRAY = 0.01
#: More would suit only directions too slow to settle within any usual number of passes.
MOST_MOMENTUM = 0.9
#: A pass that leaves less than this share of the change would only be slowed by momentum.
QUICK_PASS = 0.4
#: Under momentum, each class's total is added up afresh once in this many passes.
FRESH_TOTALS = 8
#: A compensating weight below this is rounding, and has told its atom nothing.
UNMOVED = 1e-12
#: A weight beyond this that still grows may be on its way to infinity.
NEARLY_CERTAIN = 40.0
#: On a short loop of hard formulas that has not settled, one beyond this is taken to be.
RUNNING_AWAY = 20.0
#: At these iterations it is tried there. If that was wrong, the iteration brings it back.
LEAPS_TO_CERTAINTY = (50, 200)
#: With more weights than this, Anderson acceleration keeps the long history.
MANY_WEIGHTS = 1000
#: A lifted system should forget its wild first steps quickly.
SHORT_HISTORY = 6
#: A large one has many slow directions to learn.
LONG_HISTORY = 24
#: A difference of at least this share of the change keeps its digits through a subtraction.
PLAIN_DIFFERENCE = 0.1
#: An extrapolation moves no coordinate further, as the map is far from linear beyond.
LONGEST_LEAP = 5.0
#: A step of 1 would land on the fixed point along its own direction. The share of the change that
#: is taken shrinks after a step beyond the first of these, and grows after one below the second.
OVERSHOOT = 1.3
UNDERSHOOT = 0.7
#: It grows by this factor: slowly, since it shrinks at once.
SHARE_GROWTH = 1.2
#: Below this share no run would end within its iterations.
LEAST_SHARE = 1e-3
#: An iteration makes progress if it leaves this share of the best change so far.
PROGRESS = 0.9
#: One whose change has this cosine with an earlier one is drifting steadily, and only needs time.
STEADY_DRIFT = 0.9
#: In judging stability, slopes below this are the noise of finite differences.
KRYLOV_NOISE = 1e-4
#: Moves that die away at least this fast need no probes to show it.
CLEAR_DECAY = 0.05
#: Probing ends once what is unexplored is below this share of the rate of decay.
SETTLED_GROWTH = 0.1
#: A converged u must reproduce itself to this many tolerances, as the search measures other values.
DRIFT_PER_TOLERANCE = 1e4
#: Iterations without progress, after which the damping is raised.
PATIENCE = 25
#: Steps shorter than this see a linear map.
LINEAR_STEP = 1e-2
#: The runs spent on whether a fixed point is stable. The direction that grows shows early.
MOST_PROBES = 8
#: Short enough for the map to be linear, and long enough to rise above rounding.
PROBE_LENGTH = 1e-6
#: Fixed points are different modes if some probability differs by this much.
MODES_APART = 0.5
#: A mode with lower log odds than this changes nothing that an approximation could show.
NEGLIGIBLE_MODE = -7.5
#: Weighing each component's second mode takes a run of the whole plan.
MOST_MIXED_COMPONENTS = 16
#: The search for it first goes to this tolerance, and on only if it is then somewhere else.
ROUGH_MODE_TOLERANCE = 0.03
#: A second mode that settles at all does so well within this.
MOST_MODE_ITERATIONS = 200

# Recovery.

#: With fewer pieces than this, a look at all of them is as quick as a glimpse.
FEWEST_PIECES_TO_GLIMPSE = 200_000
#: A glimpse is so many stretches of pieces, with one in so many of all, and none longer than this.
GLIMPSES = 8
LONGEST_GLIMPSE = 2**16
#: Loops of hard pieces are planned for in Python, which takes some seconds for this many.
MOST_PIECES_IN_RINGS = 50_000
#: A recovery is free if it needs no table larger than this.
FREE_TABLE = 1024
#: Components that tables of these sizes solve are recovered whole, the cheaper first.
COMPONENT_TABLES = (2**12, 2**18)
#: A component with more atoms and pieces than this is not worth trying whole.
MOST_IN_COMPONENT = 50_000
#: With no more groups than this, each is costed, and a step takes one.
FEW_GROUPS = 32
#: Effects are estimated again once some probability has moved by this much.
MOVE_TO_RANK_AGAIN = 0.01
#: Loops are weighed by inverting a matrix over a component, of up to this many atoms.
MOST_INVERTED_ATOMS = 800
#: Smaller components share a matrix, which saves calls.
SHARED_MATRIX = 64
#: Recovery has stopped paying once its pace would move the average probability by less than this
#: in all the time left, which is below the third digit, and it moves none by as much as the second.
WORTHWHILE_MEAN_MOVE = 1e-3
WORTHWHILE_MOVE = 0.05

# The next group.

#: With more relaxed equivalences than this, one loop is not worth a compensation of them all.
MOST_FOR_ONE_LOOP = 2000
#: A batch then takes one in this many of those on loops, and no more than the largest.
BATCHES = 16
LARGEST_BATCH = 8192
#: It is cut down until it needs no table larger than this.
BATCH_TABLE = 2**12
#: After this many loops that move nothing to see, all the rest are tried at once.
MOST_LOOPS_TRIED = 8
#: A probability is printed to this digit.
VISIBLE_MOVE = 1e-6
#: Two compensations of one fixed point differ by up to this many times their tolerance.
NOISE_PER_TOLERANCE = 100
#: Rounding keeps them from meeting a smaller tolerance than this.
LEAST_TOLERANCE = 1e-12
#: Rounding moves log Z by up to this share of itself.
LOG_Z_NOISE = 1e-12
#: An account of what moved names this many rows, and counts the rest.
MOST_MOVES = 5

# Explanations.

#: A tree around an atom is followed this far, and to this many edges. Its rim stands for the rest.
WIDEST_BALL = 24
MOST_IN_BALL = 4000
#: The iterations on such a tree. Only a rim of strong weights needs more than its width.
MOST_TREE_ROUNDS = 100
#: Those for an estimate, which is shown to three digits.
MOST_ESTIMATE_ROUNDS = 40
#: Either ends once no push moves by more than this.
PUSH_TOLERANCE = 1e-10
#: A grounding lists this many of its other atoms, and counts the rest.
MOST_FACTS = 8

# Results.

#: A row, once it has been written out as JSON.
BYTES_PER_ROW = 1200
#: An atom, once it is a line of a .db file.
BYTES_PER_LINE = 100
#: Counting the true atoms of a row that cuts across a lifted world reads this many at most.
MOST_ATOMS_READ = 50_000_000
#: A sweep has a row for each value and a column for each marginal, which soon fill any memory.
MOST_SWEEP_CELLS = 5_000_000
#: A step names this many of its equivalences, and counts the rest.
MOST_NAMED_IN_STEP = 20
#: A constraint names this many members of a block, to stay on one line.
MOST_LISTED_MEMBERS = 3
#: Beyond this many, the notices of what is out of reach bury the answer.
MOST_OBSTACLES = 5
#: The atoms that a broken hard formula's message lists, to stay one sentence.
MOST_REASONS = 6
#: The formulas and facts that a contradiction points at, to fit on a screen.
MOST_CULPRITS = 10
