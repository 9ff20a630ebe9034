// Stands in for libhackrf under the real SoapyHackRF: two radios, with the serial numbers 1 and 2.
#pragma once

#include "hackrf.hpp"

#include <libhackrf/hackrf.h>

struct hackrf_device {
    uint32_t serial;
    double rate = 10e6, frequency = 0, lna = 0, vga = 0;
    Streams::Way* way = nullptr;
};

namespace libhackrf {

hackrf_device radios[2] = { { 1 }, { 2 } };

// Never freed: the driver may close its radios while the process ends.
Streams& streams()
{
    static Streams* const station = new Streams(arguments_of_environment(), HACKRF);
    return *station;
}

int set(int way, const char* name, double value, double total)
{
    Hardware::Lock lock(streams().mutex);
    streams().note("set", way == SOAPY_SDR_TX ? "tx" : "rx", name, value);
    streams().gain[way] = total;
    return HACKRF_SUCCESS;
}

int start(hackrf_device* radio, bool sends, hackrf_sample_block_cb_fn callback, void* context)
{
    Hardware::Lock lock(streams().mutex);
    radio->way = sends ? &streams().tx : &streams().rx;
    radio->way->callback = [=](Samples& samples) {
        float* parts = reinterpret_cast<float*>(samples.data());
        std::vector<int8_t> bytes(2 * samples.size());
        std::transform(parts, parts + bytes.size(), bytes.begin(), [](float x) { return lrintf(127 * x); });
        hackrf_transfer transfer{ radio, reinterpret_cast<uint8_t*>(bytes.data()), int(bytes.size()),
                                  int(bytes.size()), context, context };
        callback(&transfer);
        std::transform(bytes.begin(), bytes.end(), parts, [](int8_t x) { return x / 127.0f; });
    };
    streams().activate(*radio->way, radio->rate, radio->frequency);
    return HACKRF_SUCCESS;
}

int stop(hackrf_device* radio)
{
    Hardware::Lock lock(streams().mutex);
    if (radio->way)
        std::exchange(radio->way, nullptr)->mixer.reset();
    if (!streams().tx.mixer && !streams().rx.mixer) {
        lock.unlock();
        streams().stop();
    }
    return HACKRF_SUCCESS;
}

} // namespace libhackrf

extern "C" {

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }
int hackrf_close(hackrf_device*) { return HACKRF_SUCCESS; }
void hackrf_device_list_free(hackrf_device_list_t*) {}
const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }
int hackrf_set_amp_enable(hackrf_device*, const uint8_t) { return HACKRF_SUCCESS; }
int hackrf_set_antenna_enable(hackrf_device*, const uint8_t) { return HACKRF_SUCCESS; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device*, const uint32_t) { return HACKRF_SUCCESS; }
uint32_t hackrf_compute_baseband_filter_bw(const uint32_t width) { return width; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t width) { return width; }
int hackrf_is_streaming(hackrf_device* radio) { return radio->way ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }
int hackrf_stop_rx(hackrf_device* radio) { return libhackrf::stop(radio); }
int hackrf_stop_tx(hackrf_device* radio) { return libhackrf::stop(radio); }

hackrf_device_list_t* hackrf_device_list()
{
    static hackrf_device_list_t list{};
    list.devicecount = 2;
    return &list;
}
int hackrf_device_list_open(hackrf_device_list_t*, int index, hackrf_device** radio)
{
    *radio = &libhackrf::radios[index];
    return HACKRF_SUCCESS;
}
int hackrf_open_by_serial(const char* const serial, hackrf_device** radio)
{
    return hackrf_device_list_open(nullptr, std::stoi(serial) - 1, radio);
}
int hackrf_board_id_read(hackrf_device*, uint8_t* id)
{
    *id = 2;
    return HACKRF_SUCCESS;
}
int hackrf_version_string_read(hackrf_device*, char* version, uint8_t length)
{
    snprintf(version, length, "mock");
    return HACKRF_SUCCESS;
}
int hackrf_board_partid_serialno_read(hackrf_device* radio, read_partid_serialno_t* numbers)
{
    *numbers = { { 0, 0 }, { 0, 0, 0, radio->serial } };
    return HACKRF_SUCCESS;
}
int hackrf_set_freq(hackrf_device* radio, const uint64_t hertz)
{
    radio->frequency = hertz;
    return HACKRF_SUCCESS;
}
int hackrf_set_sample_rate(hackrf_device* radio, const double rate)
{
    radio->rate = rate;
    return HACKRF_SUCCESS;
}
int hackrf_set_txvga_gain(hackrf_device*, uint32_t gain)
{
    return libhackrf::set(SOAPY_SDR_TX, "VGA", gain, gain);
}
int hackrf_set_lna_gain(hackrf_device* radio, uint32_t gain)
{
    return libhackrf::set(SOAPY_SDR_RX, "LNA", gain, (radio->lna = gain) + radio->vga);
}
int hackrf_set_vga_gain(hackrf_device* radio, uint32_t gain)
{
    return libhackrf::set(SOAPY_SDR_RX, "VGA", gain, (radio->vga = gain) + radio->lna);
}
int hackrf_start_rx(hackrf_device* radio, hackrf_sample_block_cb_fn callback, void* context)
{
    return libhackrf::start(radio, false, callback, context);
}
int hackrf_start_tx(hackrf_device* radio, hackrf_sample_block_cb_fn callback, void* context)
{
    return libhackrf::start(radio, true, callback, context);
}
}
