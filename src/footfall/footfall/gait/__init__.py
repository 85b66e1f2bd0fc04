"""The gait core that all rigs share: foot tracks to footfalls, parameters and statistics."""
