"""What people and scripts are told: marginals, equivalences, steps and status."""
