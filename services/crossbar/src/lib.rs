//! Merges the journals by commit time into one feed for each subscriber.
