#include "texts.hpp"

#include <functional>

namespace scottknott {
namespace {

// No-break, figure, thin, zero-width, narrow and ideographic spaces, and the byte-order mark.
constexpr std::string_view kWideSpaces[] = {"\xC2\xA0",     "\xE2\x80\x87", "\xE2\x80\x89",
                                            "\xE2\x80\x8B", "\xE2\x80\xAF", "\xE3\x80\x80",
                                            "\xEF\xBB\xBF"};

// The length in bytes of the space at one end of the text; 0 if there is none.
std::size_t space_at(std::string_view text, bool front) {
  if (text.empty()) return 0;
  const auto byte = static_cast<unsigned char>(front ? text.front() : text.back());
  if (byte < 0x80) return byte <= ' ';
  for (const std::string_view space : kWideSpaces) {
    if (text.size() < space.size()) continue;
    if (text.substr(front ? 0 : text.size() - space.size(), space.size()) == space) {
      return space.size();
    }
  }
  return 0;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (const std::size_t length = space_at(text, true)) text.remove_prefix(length);
  while (const std::size_t length = space_at(text, false)) text.remove_suffix(length);
  return text;
}

std::uint32_t TextIndex::hash(std::string_view text) {
  return static_cast<std::uint32_t>(std::hash<std::string_view>{}(text));
}

std::int32_t TextIndex::find_or_append(Texts& texts, std::string_view text, std::uint32_t hash) {
  const std::size_t mask = slots_.size() - 1;
  std::size_t at = hash & mask;
  for (; slots_[at].code != 0; at = (at + 1) & mask) {
    const Slot slot = slots_[at];
    if (slot.hash == hash && texts[static_cast<std::size_t>(slot.code)] == text) return slot.code;
  }
  const std::int32_t code = texts.append(text);
  slots_[at] = {hash, code};
  if (2 * texts.size() > slots_.size()) grow();
  return code;
}

void TextIndex::grow() {
  std::vector<Slot> larger(2 * slots_.size());
  const std::size_t mask = larger.size() - 1;
  for (const Slot slot : slots_) {
    if (slot.code == 0) continue;
    std::size_t at = slot.hash & mask;
    while (larger[at].code != 0) at = (at + 1) & mask;
    larger[at] = slot;
  }
  slots_.swap(larger);
}

}  // namespace scottknott
