"""The contract that every algorithm shares: ids, results, budget, progress, stopping and snapshots."""
