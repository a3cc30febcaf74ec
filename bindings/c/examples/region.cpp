// Real memory in C++: two threads fill and sum a 4 MiB array, of which 1 MiB is in memory at a time.
//
//     c++ -pthread region.cpp $(pkg-config --cflags --libs hipec) -o region && ./region
#include <hipec.h>

#include <cstdint>
#include <future>
#include <iostream>
#include <memory>
#include <numeric>
#include <stdexcept>

namespace {

struct Free {
    void operator()(hipec_policy *policy) const { hipec_policy_free(policy); }
    void operator()(hipec_pager *pager) const { hipec_pager_free(pager); }
    void operator()(hipec_region *region) const { hipec_region_free(region); }
};

void check(hipec_status status) {
    if (status != HIPEC_OK) throw std::runtime_error(hipec_error_message());
}

// Calls a function whose last argument receives a handle, and owns that handle.
template <typename Handle, typename Function, typename... Arguments>
std::unique_ptr<Handle, Free> make(Function function, Arguments... arguments) {
    Handle *handle = nullptr;
    check(function(arguments..., &handle));
    return std::unique_ptr<Handle, Free>(handle);
}

// Evicts the page that came in last, which suits a loop over more than fits.
const char *const newest_first = R"(
    import "demand";
    Page Victim() { return de_queue_tail(_active_queue); }
)";

std::uint64_t fill_and_sum(std::uint64_t *begin, std::uint64_t *end, std::uint64_t first) {
    std::iota(begin, end, first);
    return std::accumulate(begin, end, std::uint64_t{0});
}

void run() {
    const std::size_t count = 512 * 1024, half = count / 2;
    const std::uint64_t budget = 1024 * 1024;
    auto policy = make<hipec_policy>(hipec_policy_from_source, "newest.hpc", newest_first);
    auto pager = make<hipec_pager>(hipec_pager_new, budget, nullptr);
    auto region = make<hipec_region>(hipec_region_allocate, pager.get(), policy.get(),
                                     count * sizeof(std::uint64_t), nullptr);

    auto *numbers = static_cast<std::uint64_t *>(hipec_region_data(region.get()));
    auto low = std::async(std::launch::async, fill_and_sum, numbers, numbers + half, 0u);
    auto high = std::async(std::launch::async, fill_and_sum, numbers + half, numbers + count, half);
    std::cout << "a sum of " << low.get() + high.get() << '\n';

    hipec_stats stats;
    check(hipec_region_stats(region.get(), &stats, sizeof stats));
    check(hipec_region_check(region.get()));
    std::cout << stats.faults << " faults, " << stats.pages_written << " pages written\n";
}

}  // namespace

int main() {
    try {
        run();
    } catch (const std::exception &error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
