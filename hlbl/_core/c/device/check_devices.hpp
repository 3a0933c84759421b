/* The self-check's device: a GPU under nvcc or hipcc, an OpenCL device with -DHLBL_OPENCL, and else the host. */
#ifndef HLBL_CHECK_DEVICES_HPP
#define HLBL_CHECK_DEVICES_HPP

#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

#if defined(__HIPCC__)
#include <hip/hip_runtime.h>
#define GPU(name) hip##name
#elif defined(__CUDACC__)
#define GPU(name) cuda##name
#elif defined(HLBL_OPENCL)
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#endif

#include "check_site.h"

using Numbers = std::vector<double>;

[[noreturn]] inline void no_device(const std::string &cause)
{
    fprintf(stderr, "hlbl: the device cannot be used: %s\n", cause.c_str());
    exit(2);
}

#if defined(GPU)
__global__ void check_sites(hlbl_device_table table, int job, hlbl_device_variant variant, size_t count,
                            const double *points, const double *data, double *out)
{
    const size_t n = size_t{blockIdx.x} * blockDim.x + threadIdx.x;
    if (n < count)
        check_site(table, job, variant, points + CHECK_POINTS * n, data + CHECK_DATA * n, out + CHECK_OUT * n);
}

class Device
{
    hlbl_device_table table;
    size_t count;
    double *points, *data, *out;

    static void require(GPU(Error_t) error)
    {
        if (error != GPU(Success))
            no_device(GPU(GetErrorString)(error));
    }

    template <class Number> static Number *copied(const Number *host, size_t bytes)
    {
        void *device;
        require(GPU(Malloc)(&device, bytes));
        if (host)
            require(GPU(Memcpy)(device, host, bytes, GPU(MemcpyHostToDevice)));
        return static_cast<Number *>(device);
    }

  public:
    std::string name = "the current GPU";

    Device(const void *block, size_t size, const Numbers &at, const Numbers &values, const char *)
        : table(hlbl_device_view(block)), count(at.size() / CHECK_POINTS), points(copied(at.data(), 8 * at.size())),
          data(copied(values.data(), 8 * values.size())), out(copied<double>(nullptr, 8 * CHECK_OUT * count))
    {
        table.words = copied(table.words, size);
    }

    void run(int job, hlbl_device_variant variant)
    {
        check_sites<<<(count + 63) / 64, 64>>>(table, job, variant, count, points, data, out);
        require(GPU(GetLastError)()), require(GPU(DeviceSynchronize)());
    }

    void fetch(Numbers &results)
    {
        require(GPU(Memcpy)(results.data(), out, 8 * results.size(), GPU(MemcpyDeviceToHost)));
    }
};

#elif defined(HLBL_OPENCL)
class Device
{
    cl_command_queue queue;
    cl_kernel kernel;
    cl_mem out;
    size_t count;
    cl_int error;

    static void require(cl_int error)
    {
        if (error != CL_SUCCESS)
            no_device("OpenCL's error " + std::to_string(error));
    }

    cl_mem argument(cl_context context, int place, const void *host, size_t bytes)
    {
        cl_mem buffer =
            clCreateBuffer(context, host ? CL_MEM_COPY_HOST_PTR : 0, bytes, const_cast<void *>(host), &error);
        require(error), require(clSetKernelArg(kernel, place, sizeof buffer, &buffer));
        return buffer;
    }

  public:
    std::string name = std::string(256, '\0');

    /* `options` go to the compiler, and must have -I with the folder of these headers. */
    Device(const void *block, size_t size, const Numbers &at, const Numbers &values, const char *options)
        : count(at.size() / CHECK_POINTS)
    {
        const char *source = "#ifdef NO_FMA\n#pragma OPENCL FP_CONTRACT OFF\n#endif\n#include \"check_site.h\"\n";
        cl_platform_id platform;
        cl_device_id device;
        require(clGetPlatformIDs(1, &platform, nullptr));
        require(clGetDeviceIDs(platform, CL_DEVICE_TYPE_DEFAULT, 1, &device, nullptr));
        require(clGetDeviceInfo(device, CL_DEVICE_NAME, name.size(), &name[0], nullptr));
        cl_context context = clCreateContext(nullptr, 1, &device, nullptr, nullptr, &error);
        require(error), queue = clCreateCommandQueue(context, device, 0, &error), require(error);
        cl_program program = clCreateProgramWithSource(context, 1, &source, nullptr, &error);
        if (clBuildProgram(program, 1, &device, options, nullptr, nullptr) != CL_SUCCESS) {
            std::string log(1 << 16, '\0');
            clGetProgramBuildInfo(program, device, CL_PROGRAM_BUILD_LOG, log.size(), &log[0], nullptr);
            no_device(log);
        }
        kernel = clCreateKernel(program, "check_sites", &error), require(error);
        argument(context, 0, block, size), argument(context, 4, at.data(), 8 * at.size());
        argument(context, 5, values.data(), 8 * values.size());
        out = argument(context, 6, nullptr, 8 * CHECK_OUT * count);
    }

    void run(int job, hlbl_device_variant variant)
    {
        const size_t group = 16;
        require(clSetKernelArg(kernel, 1, sizeof job, &job));
        require(clSetKernelArg(kernel, 2, sizeof variant.kind, &variant.kind));
        require(clSetKernelArg(kernel, 3, sizeof variant.lambda, &variant.lambda));
        require(clEnqueueNDRangeKernel(queue, kernel, 1, nullptr, &count, &group, 0, nullptr, nullptr));
        require(clFinish(queue));
    }

    void fetch(Numbers &results)
    {
        require(clEnqueueReadBuffer(queue, out, CL_TRUE, 0, 8 * results.size(), results.data(), 0, nullptr, nullptr));
    }
};

#else
class Device
{
    hlbl_device_table table;
    const Numbers &points, &data;
    Numbers out;

  public:
    std::string name = "one thread of the host";

    Device(const void *block, size_t, const Numbers &at, const Numbers &values, const char *)
        : table(hlbl_device_view(block)), points(at), data(values), out(at.size() / CHECK_POINTS * CHECK_OUT)
    {
    }

    void run(int job, hlbl_device_variant variant)
    {
        for (size_t n = 0; n < out.size() / CHECK_OUT; n++)
            check_site(table, job, variant, &points[CHECK_POINTS * n], &data[CHECK_DATA * n], &out[CHECK_OUT * n]);
    }

    void fetch(Numbers &results)
    {
        results = out;
    }
};
#endif

#endif
