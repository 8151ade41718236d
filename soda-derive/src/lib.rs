//! The derive macro of SODA. Use it through `soda-runtime`.
