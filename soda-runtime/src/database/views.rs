//! Defining and using views.
