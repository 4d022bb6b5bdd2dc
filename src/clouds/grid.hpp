// Numbers the occupied cells of an unbounded cubic grid, in the order in which they are met.
#pragma once

#include <cstdint>

#include "core/algebra.hpp"

namespace damp {

class Grid {
 public:
  using Key = uint64_t;

  explicit Grid(double side) : per_side_(1 / side) { grow(); }

  // Cells that are two million apart share a key.
  Key key(const Vec3& point) const {
    const auto cell = [&](int axis) {
      return static_cast<int64_t>(std::clamp(point(axis) * per_side_, -1e15, 1e15) + (1 << 20));
    };
    return moved(0, cell(0), cell(1), cell(2));
  }

  static Key moved(Key key, int64_t x, int64_t y, int64_t z) {
    return key + (static_cast<Key>(x) << 42) + (static_cast<Key>(y) << 21) + static_cast<Key>(z);
  }

  // The cell's number, or -1 if it is empty.
  int find(Key key) const { return slots_[slot(key)]; }

  int insert(Key key) {
    if (2 * keys.size() >= slots_.size()) grow();
    int& number = slots_[slot(key)];
    if (number < 0) {
      number = static_cast<int>(keys.size());
      keys.push_back(key);
    }
    return number;
  }

  // Visits the occupied ones of a cell and the 26 around it.
  template <class Visit>
  void around(Key key, Visit visit) const {
    for (int i = 0; i < 27; ++i) {
      const int number = find(moved(key, i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1));
      if (number >= 0) visit(number);
    }
  }

  std::vector<Key> keys;

 private:
  // The table is kept small enough for the cache.
  void grow() {
    slots_.assign(size_t{1} << (bits_ += 2), -1);
    for (size_t i = 0; i < keys.size(); ++i) slots_[slot(keys[i])] = static_cast<int>(i);
  }

  size_t slot(Key key) const {
    size_t at = key * 0x9E3779B97F4A7C15u >> (64 - bits_);
    while (slots_[at] >= 0 && keys[slots_[at]] != key) at = (at + 1) & (slots_.size() - 1);
    return at;
  }

  double per_side_;
  int bits_ = 4;
  std::vector<int> slots_;
};

}  // namespace damp
