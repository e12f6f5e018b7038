//! `update`, `outdated`, `list`, `why` and `init`.
