//! The `multistage` command. No part of the promised API.
