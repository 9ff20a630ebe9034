// Stands in for libiio under the real gr-iio and libad9361: one ADALM-Pluto, as it wakes up, at
// ip:127.0.0.1 and at usb:1.2.5. It opens no socket. With `powerdown=1` its oscillators are as
// other programs leave them, and with `powerdown=none` it has early firmware, which lacks that
// attribute. With `busy=1` another program is receiving. Its streams time out once the air has gone.
#pragma once

#include "streams.hpp"

#include <iio.h>

struct iio_channel {
    std::string id;
    bool output;
    std::map<std::string, std::string> attributes;
    bool enabled = false;
};
struct iio_device {
    std::string name;
    std::vector<iio_channel> channels;
};
struct iio_context {
    bool usb;
};
struct iio_buffer {
    bool sends;
    std::vector<int16_t> words;
};

namespace libiio {

constexpr long PATIENCE = 120'000'000; // microseconds; the air may wait for other stations

iio_device phy{ "ad9361-phy",
                { { "voltage0", false,
                    { { "hardwaregain", "71" }, { "hardwaregain_available", "[-1 1 73]" },
                      { "gain_control_mode", "slow_attack" }, { "rf_bandwidth", "18000000" },
                      { "sampling_frequency", "30720000" } } },
                  { "voltage0", true,
                    { { "hardwaregain", "-10" }, { "hardwaregain_available", "[-89.75 0.25 0]" },
                      { "rf_bandwidth", "18000000" }, { "sampling_frequency", "30720000" } } },
                  { "altvoltage0", true,
                    { { "frequency", "2400000000" },
                      { "frequency_available", "[325000000 1 3800000000]" } } },
                  { "altvoltage1", true,
                    { { "frequency", "2450000000" },
                      { "frequency_available", "[325000000 1 3800000000]" } } } } };
iio_device adc{ "cf-ad9361-lpc", { { "voltage0", false }, { "voltage1", false } } };
iio_device dac{ "cf-ad9361-dds-core-lpc", { { "voltage0", true }, { "voltage1", true } } };
bool filter_on = false, usb_claimed = false;

Streams& streams()
{
    static Streams station(arguments_of_environment(), { 2048, { 0.001f, 0 }, 0, 0 });
    return station;
}

void wake_up()
{
    const std::string state = argument(arguments_of_environment(), "powerdown", "0");
    for (const bool sends : { false, true }) {
        if (state != "none" && phy.channels[2 + sends].attributes.emplace("powerdown", state).second)
            streams().muted[sends ? SOAPY_SDR_TX : SOAPY_SDR_RX] = state == "1";
    }
}

double setting(int channel, const char* name) { return std::stod(phy.channels[channel].attributes[name]); }

// The converters run from the first buffer on.
void start(bool sends)
{
    Streams::Way& way = sends ? streams().tx : streams().rx;
    way.ring_size = 4;
    if (!way.mixer)
        streams().activate(way, setting(0, "sampling_frequency"), setting(2 + sends, "frequency"));
}

} // namespace libiio

extern "C" {

iio_context* iio_create_context_from_uri(const char* uri)
{
    const bool usb = uri == std::string("usb:1.2.5");
    errno = usb ? EBUSY : ETIMEDOUT;
    if (usb ? std::exchange(libiio::usb_claimed, true) : uri != std::string("ip:127.0.0.1"))
        return nullptr;
    libiio::wake_up();
    return new iio_context{ usb };
}
void iio_context_destroy(iio_context* context)
{
    libiio::usb_claimed &= !context->usb;
    delete context;
}
iio_device* iio_context_find_device(const iio_context*, const char* name)
{
    for (iio_device* device : { &libiio::phy, &libiio::adc, &libiio::dac })
        if (device->name == name)
            return device;
    return nullptr;
}
iio_channel* iio_device_find_channel(const iio_device* device, const char* name, bool output)
{
    for (const iio_channel& channel : device->channels)
        if (channel.id == name && channel.output == output)
            return const_cast<iio_channel*>(&channel);
    return nullptr;
}
unsigned iio_device_get_channels_count(const iio_device* device) { return device->channels.size(); }
iio_channel* iio_device_get_channel(const iio_device* device, unsigned index)
{
    return const_cast<iio_channel*>(&device->channels[index]);
}
void iio_channel_enable(iio_channel* channel) { channel->enabled = true; }
void iio_channel_disable(iio_channel* channel) { channel->enabled = false; }
bool iio_channel_is_enabled(const iio_channel* channel) { return channel->enabled; }
void iio_strerror(int error, char* text, size_t length) { snprintf(text, length, "%s", strerror(error)); }

iio_scan_context* iio_create_scan_context(const char* backend, unsigned)
{
    errno = ENETUNREACH;
    return backend == std::string("usb") ? reinterpret_cast<iio_scan_context*>(1) : nullptr;
}
ssize_t iio_scan_context_get_info_list(iio_scan_context*, iio_context_info*** list)
{
    static iio_context_info* found[2] = {};
    *list = found;
    return 1;
}
const char* iio_context_info_get_uri(const iio_context_info*) { return "usb:1.2.5"; }
const char* iio_context_info_get_description(const iio_context_info*) { return "0456:b673 (PlutoSDR)"; }
void iio_context_info_list_free(iio_context_info**) {}
void iio_scan_context_destroy(iio_scan_context*) {}

ssize_t iio_channel_attr_read(const iio_channel* channel, const char* name, char* text, size_t length)
{
    if (!channel->attributes.count(name))
        return -ENOENT;
    return snprintf(text, length, "%s", channel->attributes.at(name).c_str()) + 1;
}
ssize_t iio_channel_attr_write(const iio_channel* which, const char* attribute, const char* value)
{
    auto& settings = const_cast<iio_channel*>(which)->attributes;
    const std::string name = attribute;
    double low = -INFINITY, step, high = INFINITY;
    Hardware::Lock lock(libiio::streams().mutex);
    if (!settings.count(name))
        return -ENOENT;
    if (settings.count(name + "_available"))
        sscanf(settings[name + "_available"].c_str(), "[%lf %lf %lf]", &low, &step, &high);
    if (name == "sampling_frequency")
        low = libiio::filter_on ? 25e6 / 48 : 25e6 / 12;
    if (atof(value) < low || atof(value) > high)
        return -EINVAL;
    if (name == "hardwaregain" && !which->output && settings["gain_control_mode"] != "manual")
        return -EOPNOTSUPP;
    settings[name] = value;
    if (name == "sampling_frequency")
        libiio::phy.channels[!which->output].attributes[name] = value;
    if (name == "powerdown")
        libiio::streams().muted[which->id == "altvoltage1" ? SOAPY_SDR_TX : SOAPY_SDR_RX] = atoi(value);
    if (name == "hardwaregain") // on the scale of --tx-gain
        libiio::streams().gain[which->output ? SOAPY_SDR_TX : SOAPY_SDR_RX] = atof(value) + 89 * which->output;
    libiio::streams().note("set", which->output && which->id != "altvoltage0" ? "tx" : "rx", name, value);
    return strlen(value) + 1;
}
int iio_channel_attr_read_longlong(const iio_channel* channel, const char* name, long long* value)
{
    *value = std::stoll(channel->attributes.at(name));
    return 0;
}
int iio_channel_attr_write_longlong(const iio_channel* channel, const char* name, long long value)
{
    return std::min<ssize_t>(0, iio_channel_attr_write(channel, name, std::to_string(value).c_str()));
}

// All that libad9361 asks of the device itself concerns the decimating filter.
int iio_device_attr_read_bool(const iio_device*, const char*, bool* on)
{
    *on = libiio::filter_on;
    return 0;
}
int iio_device_attr_write_bool(const iio_device*, const char*, bool on)
{
    libiio::filter_on = on;
    return 0;
}
ssize_t iio_device_attr_write_raw(const iio_device*, const char*, const void*, size_t size) { return size; }
ssize_t iio_device_attr_read(const iio_device*, const char*, char* text, size_t length)
{
    return snprintf(text, length, "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000");
}

int iio_device_reg_read(iio_device* device, uint32_t address, uint32_t* value)
{
    Hardware::Lock lock(libiio::streams().mutex);
    *value = device == &libiio::dac ? libiio::streams().tx.failed : 4 * libiio::streams().rx.failed;
    return address == 0x80000088 ? 0 : -EINVAL;
}
int iio_device_reg_write(iio_device* device, uint32_t, uint32_t value)
{
    Hardware::Lock lock(libiio::streams().mutex);
    const bool sends = device == &libiio::dac;
    (sends ? libiio::streams().tx : libiio::streams().rx).failed &= !(value & (sends ? 1 : 4));
    return 0;
}

iio_buffer* iio_device_create_buffer(const iio_device* device, size_t samples, bool)
{
    Hardware::Lock lock(libiio::streams().mutex);
    if (device == &libiio::adc && arguments_of_environment().count("busy"))
        return errno = EBUSY, nullptr;
    libiio::streams().model.buffer = samples;
    return new iio_buffer{ device == &libiio::dac, std::vector<int16_t>(2 * samples) };
}
void iio_buffer_cancel(iio_buffer*) {}
void iio_buffer_destroy(iio_buffer* buffer) { delete buffer; }
ptrdiff_t iio_buffer_step(const iio_buffer*) { return 4; }
void* iio_buffer_start(const iio_buffer* buffer) { return const_cast<int16_t*>(buffer->words.data()); }
void* iio_buffer_end(const iio_buffer* buffer)
{
    return static_cast<int16_t*>(iio_buffer_start(buffer)) + buffer->words.size();
}
void* iio_buffer_first(const iio_buffer* buffer, const iio_channel* channel)
{
    return static_cast<int16_t*>(iio_buffer_start(buffer)) + (channel->id == "voltage1");
}
const iio_data_format* iio_channel_get_data_format(const iio_channel*)
{
    static const iio_data_format format{ 16 };
    return &format;
}
void iio_channel_convert(const iio_channel*, void* to, const void* from) { memcpy(to, from, 2); }
void iio_channel_convert_inverse(const iio_channel*, void* to, const void* from) { memcpy(to, from, 2); }

ssize_t iio_buffer_refill(iio_buffer* buffer)
{
    Streams& streams = libiio::streams();
    Hardware::Lock lock(streams.mutex);
    libiio::start(false);
    const auto ready = [&] { return streams.unplugged || !streams.rx.ring.empty(); };
    if (!streams.wait(lock, libiio::PATIENCE, ready) || streams.unplugged)
        return -ETIMEDOUT;
    const float* parts = reinterpret_cast<float*>(streams.rx.ring.front().data());
    for (int16_t& word : buffer->words)
        word = std::min(2047L, lrintf(2048 * *parts++));
    streams.rx.ring.pop_front();
    return 2 * buffer->words.size();
}
ssize_t iio_buffer_push(iio_buffer* buffer)
{
    Streams& streams = libiio::streams();
    Hardware::Lock lock(streams.mutex);
    libiio::start(true);
    const auto ready = [&] { return streams.unplugged || streams.tx.ring.size() < 4; };
    if (!streams.wait(lock, libiio::PATIENCE, ready) || streams.unplugged)
        return -ETIMEDOUT;
    float* parts = reinterpret_cast<float*>(streams.tx.ring.emplace_back(buffer->words.size() / 2).data());
    for (const int16_t word : buffer->words)
        *parts++ = (word >> 4) / 2048.0f;
    return 2 * buffer->words.size();
}
}
