# plumbline-ros, which is built where ROS 2 is found: a sourced distribution, or its wheels in the Python on the
# PATH or in the tests' environment. `make ROS_PREFIXES=` leaves it out.

ROS_PACKAGES := rcl sensor_msgs nav_msgs diagnostic_msgs rosgraph_msgs geometry_msgs std_msgs builtin_interfaces
ros_folder = $(firstword $(wildcard $(addsuffix /include/$(1)/$(1),$(2))))
if_whole_ros = $(if $(strip $(foreach package,$(ROS_PACKAGES),$(if $(call ros_folder,$(package),$(1)),,missing))),,$(1))
ROS_PREFIXES := $(if $(CROSS),,$(or $(call if_whole_ros,$(subst :, ,$(AMENT_PREFIX_PATH))), \
	$(call if_whole_ros,$(shell python3 -c 'import sys; print(sys.prefix)' 2>/dev/null)), \
	$(call if_whole_ros,$(CURDIR)/build/python/tests-ros)))

ifneq ($(strip $(ROS_PREFIXES)),)
ROS_OBJECTS := $(call objects,$(wildcard host/apps/ros/*.c))
ROS_HEADER_PACKAGES := $(ROS_PACKAGES) tf2_msgs rcutils rmw rcl_yaml_param_parser rcl_interfaces service_msgs \
	type_description_interfaces rosidl_runtime_c rosidl_typesupport_interface rosidl_dynamic_typesupport \
	rosidl_runtime_cpp rosidl_typesupport_fastrtps_c rosidl_typesupport_fastrtps_cpp fastcdr \
	rosidl_typesupport_c rosidl_typesupport_introspection_c
ROS_INCLUDES := $(foreach package,$(ROS_HEADER_PACKAGES),$(addprefix -isystem ,$(dir $(call ros_folder,$(package),$(ROS_PREFIXES)))))
ROS_FOLDERS := $(wildcard $(foreach prefix,$(ROS_PREFIXES),$(prefix)/lib $(prefix)/lib/python3*/site-packages/ros_*.libs))
ROS_MESSAGES := $(filter %_msgs,$(ROS_PACKAGES))
ROS_LINK := $(foreach folder,$(ROS_FOLDERS),-L$(folder) -Wl,-rpath,$(folder)) -Wl,--disable-new-dtags

# The wheels lack tf2_msgs, so its one message is generated.
ifeq ($(call ros_folder,tf2_msgs,$(ROS_PREFIXES)),)
TF2_PARTS := generator_c typesupport_fastrtps_c typesupport_introspection_c typesupport_c
TF2_MSGS := $(TF2_PARTS:%=$(BUILD)/libtf2_msgs__rosidl_%.so)
ROS_INCLUDES += $(TF2_PARTS:%=-isystem $(BUILD)/generated/rosidl_%)
ROS_LINK += -Wl,-rpath,'$$ORIGIN'
# Their librcl also draws in Python's bindings, without the library that those need.
ROS_PYTHON = $(shell $(firstword $(wildcard $(firstword $(ROS_PREFIXES))/bin/python3) python3) -c \
	'import sysconfig; print("-L{LIBDIR} -Wl,-rpath,{LIBDIR} -lpython{LDVERSION}".format(**sysconfig.get_config_vars()))')
$(BUILD)/generated/arguments.json: packaging/ros/generate_tf2_msgs
	$< $(firstword $(ROS_PREFIXES)) $(@D)
$(BUILD)/libtf2_msgs__rosidl_%.so: $(BUILD)/generated/arguments.json
	$(CC) -shared -fPIC -O1 -w -Wl,-soname,$(@F) $(ROS_INCLUDES) -isystem $(firstword $(ROS_PREFIXES))/include \
		$$(find $(<D)/rosidl_$* -name '*.c' -o -name '*.cpp') $(ROS_LINK) -lgeometry_msgs__rosidl_$* \
		$(if $(filter typesupport%,$*),-lrosidl_$*) $(if $(findstring fastrtps,$*),-lfastcdr) -lstdc++ -o $@
.PHONY: tf2-msgs
tf2-msgs: $(TF2_MSGS)
else
ROS_MESSAGES += tf2_msgs
endif

$(ROS_OBJECTS): INCLUDES += $(ROS_INCLUDES)
$(BUILD)/tidy/host/apps/ros/%: INCLUDES += $(ROS_INCLUDES)
$(ROS_OBJECTS) $(patsubst %,$(BUILD)/tidy/%.ok,$(wildcard host/apps/ros/*.c)): $(TF2_MSGS)

$(BUILD)/plumbline-ros: $(ROS_OBJECTS) $(BUILD)/libplumbline.a $(TF2_MSGS)
	$(LINK) -Wl,--no-as-needed $^ $(ROS_LINK) -lrcl -lrcl_yaml_param_parser -lrmw -lrcutils -lrosidl_runtime_c \
		$(foreach package,$(ROS_MESSAGES),-l$(package)__rosidl_generator_c -l$(package)__rosidl_typesupport_c) \
		$(ROS_PYTHON) $(LIBS) -o $@
all: $(BUILD)/plumbline-ros
else
$(BUILD)/plumbline-ros $(patsubst %,$(BUILD)/tidy/%.ok,$(wildcard host/apps/ros/*.c)):
	@echo "$@ needs ROS 2 with $(ROS_PACKAGES); see docs/ros.md" >&2; exit 1
endif
