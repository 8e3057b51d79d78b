"""The one time loop. It knows steps and events, not the model or contract they came from."""
