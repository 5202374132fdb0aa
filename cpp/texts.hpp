// The distinct texts of a column, each stored once and known by its number.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace scottknott {

// Removes the spaces, visible or not, around UTF-8 text.
std::string_view trim(std::string_view text);

// Text 0 is the empty one. The texts total less than 4 GB.
class Texts {
 public:
  std::size_t size() const { return starts_.size() - 1; }

  std::string_view operator[](std::size_t code) const {
    return {bytes_.data() + starts_[code], starts_[code + 1] - starts_[code]};
  }

  std::int32_t append(std::string_view text) {
    bytes_.append(text);
    starts_.push_back(static_cast<std::uint32_t>(bytes_.size()));
    return static_cast<std::int32_t>(size() - 1);
  }

 private:
  std::string bytes_;
  std::vector<std::uint32_t> starts_{0, 0};
};

// Finds a text's number, by open addressing.
class TextIndex {
 public:
  static std::uint32_t hash(std::string_view text);

  // Asks the processor for the slot that `find_or_append` is about to read.
  void prefetch([[maybe_unused]] std::uint32_t hash) const {
#if defined(__GNUC__)
    __builtin_prefetch(&slots_[hash & (slots_.size() - 1)]);
#endif
  }

  // `text` is not empty, and `texts` is the same object in every call.
  std::int32_t find_or_append(Texts& texts, std::string_view text, std::uint32_t hash);

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::int32_t code = 0;
  };
  void grow();
  std::vector<Slot> slots_ = std::vector<Slot>(16);
};

}  // namespace scottknott
