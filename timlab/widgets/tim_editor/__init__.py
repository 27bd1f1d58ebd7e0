"""The TIM editor."""
