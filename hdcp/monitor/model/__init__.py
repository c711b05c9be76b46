"""The regression that predicts each component: its seasonal cycle, its other terms, and how it is fitted."""
