"""A queue fills up from empty. Its steady state is then set against a simulation."""

from psym import MG1, Erlang

queue = MG1(0.9, Erlang(2, 3), "EPS")
times = [1, 5, 25]
for time, mean in zip(times, queue.queue_length(times).mean(), strict=True):
    print(f"E L({time}) = {mean:.6f}")

exact = queue.queue_length().mean()
interval = queue.simulate(50_000, seed=1, confidence=0.99).queue_length().mean()
print(f"E L = {exact:.6f}, which lies in the simulation's interval: {exact in interval}")
