"""Choosing among the age alone, trees and a kind's own learner, and judging the choice on unseen assets."""
