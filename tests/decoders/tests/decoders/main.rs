//! Seeded damage to each decoder's samples, and a test for each fault that has been found.

mod damage;
mod player;
mod storage;
