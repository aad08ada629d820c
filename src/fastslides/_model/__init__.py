"""What is asked, checked and in ticks: a network's timing, its rings, and the slides of each ring."""
