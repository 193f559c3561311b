"""How fast the machine is taken to be, and how a time budget is shared out.

These change when work ends, and so how far recovery gets. None makes an answer wrong.
"""

# The machine's speed, in seconds. Forecasts made from these are right to a factor of three or so.

#: One unit of a plan's cost, which is about one entry of one table.
PER_COST_UNIT = 1e-8
#: The calls of one run of the solver, however small the network.
PER_RUN = 5e-4
#: Summing out one clone and finding its message, in each run.
PER_EDGE_RUN = 1e-7
#: The least that assembling one piece, and a first answer over it, take.
PER_PIECE = 5e-7
#: One edge, through the first plan and its first runs.
PER_EDGE_PLANNED = 3e-7
#: One that is never relaxed: it goes to the exact solver, which plans for it in Python.
PER_KEPT_EDGE_PLANNED = 2e-5
#: One edge, in the work that follows a deadline and cannot be cut short.
PER_EDGE_WRAPPED_UP = 2e-7
#: Writing out one row of the answer.
PER_ROW_WRITTEN = 8e-6

# Sharing out a budget.

#: However small the budget, the first answer may take this many seconds.
FIRST_ANSWER = 1.0
#: An exact plan that is forecast to be quicker than this needs no approximation to fall back on.
QUICK_PLAN = 0.5
#: An exact run must fit this many times: forecasts are rough, and one cut short leaves nothing.
CAUTION = 3.0
#: A step of recovery should fit this many runs of its plan into the time that is left.
RUNS_PER_STEP = 60
#: A plan that is slower than the last by no more than this factor always counts as fitting.
FREE_SLOWDOWN = 1.2
#: However long the answer, at most this share of a timeout is kept back for writing it out.
MOST_KEPT_FOR_WRITING = 1 / 3
#: Recovery gets this share of the budget to show that it pays, before it can be ended early.
SHARE_BEFORE_GIVING_UP = 0.15
#: The share of the budget that recovery leaves for seeking a second mode.
SHARE_FOR_MODES = 0.15
#: The most that the search gets once recovery has stopped paying.
SHARE_FOR_MODES_AFTER_GIVING_UP = 0.2
#: When a whole recovery cannot be restored in its time, this share more goes to restoring parts.
SHARE_FOR_PARTS = 0.5
#: A lifted quantifier whose plan is forecast to take longer than this is not tried.
LONGEST_TRIAL_RUN = 2.0
#: That trial has half of the budget, or this if that is more.
SHORTEST_TRIAL = 0.5
#: An exact plan that takes longer than this to make, or to run, is compared with counting.
FIRST_TRY_IN_DOUBLES = 0.15
#: Planning to count may take this share of the time that is left, and then so may spelling out.
SHARE_FOR_STAND_IN = 0.5
#: Narrowing down a contradiction ends here: a longer list of culprits is better than a wait.
LONGEST_EXPLANATION = 3.0
#: It gets this much however little time is left.
SHORTEST_EXPLANATION = 0.3
#: The bound on log Z may take this long when time is up, so that a small model always has one.
SHORTEST_BOUND = 0.2
#: A cluster's scheduler that has not answered by then is taken not to be there.
CONNECTING = 5.0

# The seconds after a stop or a timeout. Each counts from the stop, and all are below one.

#: Waiting for compiled code, a stop is noticed this soon.
LOADING_POLL = 0.05
#: The first answer may still be planned.
LAST_PLAN = 0.2
#: It may still iterate.
LAST_ITERATION = 0.2
#: Its last run may still finish.
LAST_RUN = 0.6
#: An answer that is there may still be written out.
LAST_MOMENT = 0.7
