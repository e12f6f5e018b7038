//! The review and `ara.trust`.
