# Install each role on its machine. The leader and the nodes then wait for a run, across reboots too.
- name: Check the inventory
  hosts: all
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - ansible.builtin.import_tasks: tasks/check.yml

    # Ansible takes several round trips for each file that it copies.
    - name: Pack the software into one file
      ansible.builtin.command:
        argv: ["{{ ansible_playbook_python }}", -m, zipfile, -c, .software.zip, software]
        chdir: "{{ playbook_dir }}"
      delegate_to: localhost
      become: false
      run_once: true
      changed_when: false
      check_mode: false

- name: Install lemnet
  hosts: all
  become: true
  gather_facts: false
  force_handlers: true
  vars:
    role: "{{ lemnet_roles[inventory_hostname] }}"
    unit: lemnet-{{ inventory_hostname }}.service
    requirements: "{{ 'node' if 'node' in role else 'full' }}"
    venv: /opt/lemnet/venv-{{ requirements }}
    inputs: /opt/lemnet/{{ inventory_hostname }}
    private: /etc/lemnet/{{ inventory_hostname }}
  tasks:
    - name: Look for Python's venv
      ansible.builtin.command: python3 -c "import ensurepip"
      register: ensurepip
      changed_when: false
      failed_when: false
      check_mode: false

    - name: Install Python's venv
      ansible.builtin.apt:
        name: python3-venv
        update_cache: true
        lock_timeout: 600
      when: ensurepip.rc != 0

    - name: Make the folders
      ansible.builtin.file:
        path: "{{ item.path }}"
        state: directory
        mode: "{{ item.mode }}"
      loop:
        - { path: "{{ inputs }}", mode: "0755" }
        - { path: "{{ private }}", mode: "0700" }

    - name: Copy the software
      ansible.builtin.copy:
        src: .software.zip
        dest: /opt/lemnet/software.zip
        mode: "0644"

    # Roles that share a machine share its software, and take turns.
    - name: Install it into a venv
      ansible.builtin.shell: |
        set -e
        cd /opt/lemnet
        exec 9<.
        flock -w 3600 9 || { echo "another role's install has not ended in an hour" >&2; exit 1; }
        if ! sha256sum --check --status software/unpacked 2>/dev/null; then
            rm -rf software
            python3 -m zipfile -e software.zip .
            sha256sum software.zip >software/unpacked
        fi
        sh software/install.sh {{ venv }} {{ requirements }}
      register: software
      changed_when: software.stdout_lines[-1:] | select('match', 'installed') | list | length > 0

    - name: Copy the scenario
      ansible.builtin.copy:
        src: scenario/
        dest: "{{ inputs }}/"
        mode: "0644"
        directory_mode: "0755"
      when: inventory_hostname == 'emulator'

    - name: Copy the policy
      ansible.builtin.copy:
        src: scenario/{{ lemnet_policy_file }}
        dest: "{{ inputs }}/{{ lemnet_policy_file | dirname }}/"
        mode: "0644"
        directory_mode: "0755"
      when: "'node' in role and lemnet_policy_file is not none"
      notify: restart

    - name: Copy the public keys, and this role's secret
      ansible.builtin.copy:
        src: keys/{{ item }}
        dest: "{{ private }}/{{ item }}"
        mode: "0600"
      loop: [public.json, "{{ role.key }}"]
      diff: false
      notify: restart

    - name: Write the settings
      ansible.builtin.template:
        src: environment.j2
        dest: "{{ private }}/environment"
        mode: "0600"
      diff: false
      notify: restart

    - name: Write the unit
      ansible.builtin.template:
        src: lemnet.service.j2
        dest: /etc/systemd/system/{{ unit }}
        mode: "0644"
      when: not ansible_check_mode
      notify: restart

    - ansible.builtin.meta: flush_handlers

    - name: Keep the leader and the nodes running
      ansible.builtin.systemd:
        name: "{{ unit }}"
        state: started
        enabled: true
      when: inventory_hostname != 'emulator' and not ansible_check_mode

    - ansible.builtin.import_tasks: tasks/stays_up.yml
      when: inventory_hostname != 'emulator'

  handlers:
    - name: Reload the units
      ansible.builtin.systemd:
        daemon_reload: true
      listen: restart

    # Never the emulator, since that would end a run.
    - name: Restart the role
      ansible.builtin.systemd:
        name: "{{ unit }}"
        state: restarted
      when: inventory_hostname != 'emulator' and not ansible_check_mode
      listen: restart
