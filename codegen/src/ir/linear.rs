//! What finding and rewriting linear blocks needs of the IR.
