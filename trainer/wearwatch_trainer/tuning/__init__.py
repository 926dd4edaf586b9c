"""Searching for a model's settings: the DQN tuner of Faizanbasha and Rizwan, TPE and random search."""
